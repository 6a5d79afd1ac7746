(** * Programs, and what a run of one remembers *)

From Cerisier Require Export Machine.

(** ** Boot *)

Record program := Program {
  bounds : limits;
  (** [EC] at boot. *)
  first_enclave : Z;
  (** The other registers hold 0. *)
  registers : list (reg * word);
  (** The words outside the adversary's region: each piece with its first address. All others are 0. *)
  trusted_words : list (Z * list word);
  (** The adversary's region is from the first up to the second. *)
  region : Z * Z;
  (** What the program puts in that region, besides integers and capabilities into it. *)
  linked_words : list word;
  (** The identities whose enclaves are trusted from their [einit] on. *)
  trusted_identities : list Z;
  (** Of those whose code is known: the first address, and the words after it. *)
  known_enclaves : list (Z * list word) }.

Definition in_region (p : program) : Z -> bool := within (fst (region p)) (snd (region p)).

Definition placed (pieces : list (Z * list word)) : memory :=
  flat_map (fun '(first, words) => combine (count_up first (length words)) words) pieces.

(** What the adversary may have in its region at boot. *)
Definition may_hold (p : program) (w : word) : bool :=
  match w with
  | Int _ => true
  | Cap q b e a =>
    negb (is_sealing q)
    && forallb (within 0 (AddrMax (bounds p) + 1)) [b; e; a]
    && ((e <=? b) || (fst (region p) <=? b) && (e <=? snd (region p)))
  | Sealed _ _ => false
  end
  || existsb (word_eqb w) (linked_words p).

(** [m] has the program's words, and any adversary. *)
Definition boots_with (p : program) (m : memory) : Prop :=
  forall a, if in_region p a then may_hold p (read m a) = true else read m a = read (placed (trusted_words p)) a.

Definition first_word (p : program) (r : reg) : word :=
  match find (fun '(own, _) => reg_eqb own r) (registers p) with
  | Some (_, w) => w
  | None => Int 0
  end.

(** ** History *)

(** An enclave, as [einit] made it. *)
Record enclave := Enclave {
  index : Z;
  id : Z;
  code_base : Z;
  code_limit : Z;
  (** Its words after the first. *)
  code : list word;
  data : sealable }.

(** The machine at some point of a run, with all that a contract can ask of its past. *)
Record world := World {
  machine : state;
  (** Whether it has neither halted nor failed. *)
  is_running : bool;
  steps : Z;
  (** The instruction that the last step has carried out. *)
  last : option instr;
  (** Each word that was sealed at boot, or since by anyone. *)
  sealed : list word;
  (** Each enclave that there has been, the oldest first. *)
  enclaves : list enclave;
  (** The addresses whose word untrusted code has stored, unless that is 0. *)
  tainted : list Z }.

Definition is_sealed (w : word) : bool := match w with Sealed _ _ => true | _ => false end.

Definition sealed_in (s : state) : list word := filter is_sealed (map (regs s) all_regs ++ words_in (mem s)).

Definition boot (p : program) (m : memory) : world :=
  let s := State (first_word p) m (fun _ => None) (first_enclave p) in
  World s true 0 None (sealed_in s) [] [].

(** Code is untrusted if it lies in the adversary's region, or if untrusted code has stored it. That of the program's own
    enclaves is not. *)
Definition is_untrusted (p : program) (w : world) (a : Z) : bool :=
  let is_own_code n := existsb (Z.eqb (id n)) (trusted_identities p) && within (code_base n) (code_limit n) a in
  (in_region p a || existsb (Z.eqb a) (tainted w)) && negb (existsb is_own_code (enclaves w)).

Definition untrusted_has_control (p : program) (w : world) : bool :=
  match running_at (machine w) with
  | Some a => is_untrusted p w a
  | None => false
  end.

(** What the step that runs [i] from [w], and leads to [next], adds to each part of the history. *)
Definition newly_sealed (i : instr) (next : state) : list word :=
  match i with
  | Seal dst _ _ => [regs next dst]
  | _ => []
  end.

Definition new_enclaves (i : instr) (s next : state) : list enclave :=
  match i with
  | EInit c d =>
    match regs s c, regs s d, etable next (EC s) with
    | Cap _ b e _, Plain d, Some id => [Enclave (EC s) id b e (map (read (mem s)) (range (b + 1) e)) d]
    | _, _, _ => []
    end
  | _ => []
  end.

Definition tainted_after (p : program) (i : instr) (w : world) : list Z :=
  match i with
  | Store cap x =>
    match regs (machine w) cap with
    | Cap _ _ _ a =>
      (if untrusted_has_control p w && negb (is_zero (value (machine w) x)) then [a] else [])
      ++ filter (fun other => negb (other =? a)) (tainted w)
    | _ => tainted w
    end
  | _ => tainted w
  end.

(** A step that halts or fails changes nothing, and still counts. *)
Definition advance (p : program) (w : world) : world :=
  let s := machine w in
  let stopped := World s false (steps w + 1) None (sealed w) (enclaves w) (tainted w) in
  match fetch s with
  | Some i =>
    match execute (bounds p) i s with
    | Some next =>
      World next true (steps w + 1) (Some i) (newly_sealed i next ++ sealed w) (enclaves w ++ new_enclaves i s next)
        (tainted_after p i w)
    | None => stopped
    end
  | None => stopped
  end.

(** [run p m before now]: the run that boots with [m] gets to [now], one step after [before]. At boot they are the same. *)
Inductive run (p : program) (m : memory) : world -> world -> Prop :=
| at_boot : run p m (boot p m) (boot p m)
| one_more before now : run p m before now -> is_running now = true -> run p m now (advance p now).

(** No [einit] so far has got the identity of a known enclave from another address or other code. A run that does so has
    found a collision of SHA3-256. *)
Definition is_honest (p : program) (w : world) : Prop :=
  forall n b words,
    In n (enclaves w) -> In (b, words) (known_enclaves p) -> id n = identity b words ->
    code_base n = b /\ code n = words.
