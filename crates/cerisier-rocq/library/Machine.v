(** * The machine: its state, and one step *)

From Cerisier Require Export Words Encoding Sha3.

(** ** Memory

    It lists some addresses with their words. Every other address holds 0. *)
Definition memory := list (Z * word).

Fixpoint read (m : memory) (a : Z) : word :=
  match m with
  | [] => Int 0
  | (own, w) :: rest => if own =? a then w else read rest a
  end.

Definition write (m : memory) (a : Z) (w : word) : memory := (a, w) :: filter (fun cell => negb (fst cell =? a)) m.

(** Each word in memory, but for some zeros. *)
Definition words_in (m : memory) : list word := map (fun cell => read m (fst cell)) m.

(** ** State *)
Record state := State {
  regs : reg -> word;
  mem : memory;
  (** By index, the identity of each enclave in the table. *)
  etable : Z -> option Z;
  (** The index of the next enclave. *)
  EC : Z }.

(** The same function as [f]. It reads a table, so that a long run does not go through all earlier writes at each read. *)
Definition tabulated (f : reg -> word) : reg -> word :=
  let words := map f all_regs in fun r => nth (Z.to_nat (reg_code r)) words (Int 0).

Definition set_reg (s : state) (r : reg) (w : word) : state :=
  State (tabulated (fun q => if reg_eqb q r then w else regs s q)) (mem s) (etable s) (EC s).

Definition set_mem (s : state) (a : Z) (w : word) : state := State (regs s) (write (mem s) a w) (etable s) (EC s).

Definition set_entry (s : state) (index : Z) (entry : option Z) : state :=
  State (regs s) (mem s) (fun i => if i =? index then entry else etable s i) (EC s).

Definition count_enclave (s : state) : state := State (regs s) (mem s) (etable s) (EC s + 1).

Definition value (s : state) (x : operand) : word :=
  match x with
  | Reg r => regs s r
  | Imm z => Int z
  end.

(** The sweep for [holder], whose word has the range from [b] to [e]: no other word shares an address with that. *)
Definition sweep (s : state) (holder : reg) (b e : Z) : bool :=
  forallb (fun r => reg_eqb r holder || negb (overlaps (regs s r) b e)) all_regs
  && forallb (fun w => negb (overlaps w b e)) (words_in (mem s)).

(** What a jump to [w] puts in [pc]. *)
Definition entered (w : word) : word :=
  match w with
  | Cap E b e a => Cap RX b e a
  | _ => w
  end.

(** ** Arithmetic *)
Definition less (x y : Z) : option Z := Some (Z.b2z (x <? y)).
Definition modulo (x y : Z) : option Z := Some (if y =? 0 then x else x mod y).
Definition quotient (x y : Z) : option Z := need negb (y =? 0); Some (Z.quot x y).
Definition remainder (x y : Z) : option Z := need negb (y =? 0); Some (Z.rem x y).
Definition concatenation (x y : Z) : option Z := need (0 <=? x) && (0 <=? y); Some (hash_concat x y).

(** ** Steps *)

(** Addresses run from 0 to [AddrMax], and otypes from 0 to [OTypeMax]. *)
Record limits := Limits { AddrMax : Z; OTypeMax : Z }.

Section Step.
  Variable L : limits.

  Definition largest (p : perm) : Z := if is_sealing p then OTypeMax L else AddrMax L.

  (** What [lea] and [subseg] take: a seal range, or a capability that is no sentry. *)
  Definition adjustable (w : word) : option sealable :=
    let? c := plain_of w in
    match permission c with E => None | _ => Some c end.

  (** The last part of each step that does not jump. *)
  Definition updatePC (s : state) : option state :=
    let? Sealable p b e a := plain_of (regs s pc) in
    need negb (is_sealing p) && (a <? AddrMax L);
    Some (set_reg s pc (Cap p b e (a + 1))).

  (** The state after [i]. There is none if it halts or fails, and then nothing changes. *)
  Definition execute (i : instr) (s : state) : option state :=
    let jump target := Some (set_reg s pc (entered (regs s target))) in
    let set dst w := updatePC (set_reg s dst w) in
    let integer x := int_of (value s x) in
    let plain r := plain_of (regs s r) in
    let compute operation dst x y :=
      let? x := integer x in
      let? y := integer y in
      let? z := operation x y in
      set dst (Int z) in
    let get (field : sealable -> Z) dst cap := let? c := plain cap in set dst (Int (field c)) in
    match i with
    | Jmp target => jump target
    | Jnz target condition => if is_zero (regs s condition) then updatePC s else jump target
    | Fail | Halt => None
    | Mov dst x => set dst (value s x)
    | Load dst cap =>
      let? c := plain cap in
      need allows RO c;
      set dst (read (mem s) (addr c))
    | Store cap x =>
      let? c := plain cap in
      need allows RW c;
      updatePC (set_mem s (addr c) (value s x))
    | Add dst x y => compute (fun x y => Some (x + y)) dst x y
    | Sub dst x y => compute (fun x y => Some (x - y)) dst x y
    | Mul dst x y => compute (fun x y => Some (x * y)) dst x y
    | Lt dst x y => compute less dst x y
    | Mod dst x y => compute modulo dst x y
    | Div dst x y => compute quotient dst x y
    | Rem dst x y => compute remainder dst x y
    | HashConcat dst x y => compute concatenation dst x y
    | Lea cap offset =>
      let? Sealable p b e a := adjustable (regs s cap) in
      let? offset := integer offset in
      need (0 <=? a + offset) && (a + offset <=? largest p);
      set cap (Cap p b e (a + offset))
    | Restrict cap code =>
      let? Sealable p b e a := plain cap in
      let? code := integer code in
      let? q := perm_of_code (if is_sealing p && (code =? perm_code O) then perm_code SO else code) in
      need flows q p;
      set cap (Cap q b e a)
    | Subseg cap b' e' =>
      let? Sealable p b e a := adjustable (regs s cap) in
      let? b' := integer b' in
      let? e' := integer e' in
      need within b (largest p) b' && (0 <=? e') && (e' <=? e);
      set cap (Cap p b' e' a)
    | GetP dst cap => get (fun c => perm_code (permission c)) dst cap
    | GetB dst cap => get base dst cap
    | GetE dst cap => get limit dst cap
    | GetA dst cap => get addr dst cap
    | GetWType dst source => set dst (Int (type_code (regs s source)))
    | GetOType dst source => set dst (Int (otype_of (regs s source)))
    | Seal dst key source =>
      let? key := plain key in
      let? c := plain source in
      need allows S key;
      set dst (Sealed (addr key) c)
    | UnSeal dst key source =>
      let? key := plain key in
      match regs s source with
      | Sealed o c => need allows U key && (addr key =? o); set dst (Plain c)
      | _ => None
      end
    | IsUnique dst cap =>
      let? Sealable p b e _ := fields_of (regs s cap) in
      need negb (is_sealing p);
      set dst (Int (Z.b2z (sweep s cap b e)))
    | Hash dst source => set dst (Int (hash (regs s source)))
    | EInit code data =>
      match regs s code, regs s data with
      | Cap RX b e _, Cap RW b' e' a' =>
        let o := 2 * EC s in
        need negb (reg_eqb code pc) && (b <? e) && (b' <? e') && (o + 2 <=? OTypeMax L);
        need sweep s code b e && sweep s data b' e';
        let words := map (read (mem s)) (range (b + 1) e) in
        need forallb is_int words;
        let s := set_mem (set_mem s b (Cap RW b' e' a')) b' (Cap SU o (o + 2) o) in
        let s := count_enclave (set_entry s (EC s) (Some (identity b words))) in
        updatePC (set_reg (set_reg s code (Cap E b e (b + 1))) data (Int 0))
      | _, _ => None
      end
    | EDeInit keys =>
      match regs s keys with
      | Cap SU o e _ =>
        need e =? o + 2;
        let? _ := etable s (o / 2) in
        updatePC (set_entry s (o / 2) None)
      | _ => None
      end
    | EStoreId dst otype =>
      let? o := integer (Reg otype) in
      need (0 <=? o) && (o <=? OTypeMax L);
      let? id := etable s (o / 2) in
      set dst (Int id)
    end.

  (** The address that [pc] is about to run, if it can. *)
  Definition running_at (s : state) : option Z :=
    let? c := plain_of (regs s pc) in
    need allows RX c;
    Some (addr c).

  Definition fetch (s : state) : option instr := let? a := running_at s in decode (read (mem s) a).

  Definition step (s : state) : option state := let? i := fetch s in execute i s.
End Step.
