(** * What the tests ask of the library: whether a run goes as it did on the emulator *)

From Cerisier Require Export Judge Syntax.

(** A machine as a test lists it. Registers and addresses that are left out hold 0. *)
Record listed := Listed {
  listed_registers : list (reg * word);
  listed_memory : memory;
  listed_table : list (option Z);
  listed_counter : Z }.

Definition bare (L : limits) (l : listed) : program := Program L (listed_counter l) (listed_registers l) [] (0, 0) [] [] [].

Definition entry_word (entry : option Z) : word := match entry with Some id => Int id | None => Cap O 0 0 0 end.

Definition is_as_listed (L : limits) (first_index : Z) (s : state) (l : listed) : bool :=
  words_eqb (map (regs s) all_regs) (map (first_word (bare L l)) all_regs)
  && forallb (fun '(a, _) => word_eqb (read (mem s) a) (read (listed_memory l) a)) (mem s ++ listed_memory l)
  && words_eqb (map (fun i => entry_word (etable s i)) (range first_index (EC s))) (map entry_word (listed_table l))
  && (EC s =? listed_counter l).

Definition goes (L : limits) (start : listed) (count : N) (is_still_running : bool) (finish : listed) : bool :=
  let p := bare L start in
  match after p count (boot p (listed_memory start)) with
  | Some (_, w) => Bool.eqb (is_running w) is_still_running && is_as_listed L (first_enclave p) (machine w) finish
  | None => false
  end.

(** The first step, among so many, after which [c] is not kept. *)
Fixpoint first_breach (p : program) (c : contract) (worlds : list (world * world)) : option Z :=
  match worlds with
  | [] => None
  | (before, now) :: rest => match judge p before now c with Some true => first_breach p c rest | _ => Some (steps now) end
  end.

Fixpoint worlds_from (p : program) (count : nat) (before now : world) : list (world * world) :=
  (before, now) :: match count with
                   | Datatypes.S count => if is_running now then worlds_from p count now (advance p now) else []
                   | _ => []
                   end.

Definition has_words (p : program) (m : memory) : bool :=
  let own := placed (trusted_words p) in
  forallb (fun '(a, _) => word_eqb (read own a) (read m a)) (own ++ m).

Definition breaches (p : program) (contracts : list contract) (adversary : memory) (count : Z) : list (option Z) :=
  let m := adversary ++ placed (trusted_words p) in
  let worlds := worlds_from p (Z.to_nat count) (boot p m) (boot p m) in
  map (fun c => first_breach p c worlds) contracts.
