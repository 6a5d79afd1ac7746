(** * Words, registers and instructions

    The machine is that of Appendix A in "Cerisier: A Program Logic for Attestation in a Capability Machine". *)

Require Export ZArith List Bool.
Export ListNotations.
Open Scope Z_scope.

(** [need c; x] is [x] if [c] holds, and [let? y := a in x] is [x] if [a] gives some [y]. Else there is no result. *)
Notation "'need' c ; x" := (if c then x else None) (at level 200, c at level 100, x at level 200).
Notation "'let?' y := a 'in' x" := (match a with Some y => x | None => None end)
  (at level 200, y pattern, a at level 100, x at level 200).

(** [within b e x] says that [x] lies in the half-open range from [b] to [e], and [range b e] lists those. *)
Definition within (b e x : Z) : bool := (b <=? x) && (x <? e).

Fixpoint count_up (first : Z) (count : nat) : list Z :=
  match count with
  | 0%nat => []
  | S rest => first :: count_up (first + 1) rest
  end.

Definition range (b e : Z) : list Z := count_up b (Z.to_nat (e - b)).

(** ** Permissions

    The first six are those of capabilities, and the last four those of seal ranges. *)
Inductive perm := O | E | RO | RX | RW | RWX | SO | U | S | SU.

Definition all_perms : list perm := [O; E; RO; RX; RW; RWX; SO; U; S; SU].

Definition is_sealing (p : perm) : bool :=
  match p with
  | SO | U | S | SU => true
  | _ => false
  end.

Definition perm_code (p : perm) : Z :=
  match p with
  | O => 0 | E => 8 | RO => 32 | RX => 40 | RW => 48 | RWX => 56
  | SO => 1 | U => 9 | S => 17 | SU => 25
  end.

Definition perm_of_code (code : Z) : option perm := find (fun p => perm_code p =? code) all_perms.

(** [flows p q] says that [p] is at or below [q]. *)
Definition flows (p q : perm) : bool :=
  match p, q with
  | O, (O | E | RO | RX | RW | RWX)
  | E, (E | RX | RWX)
  | RO, (RO | RX | RW | RWX)
  | RX, (RX | RWX)
  | RW, (RW | RWX)
  | RWX, RWX
  | SO, (SO | U | S | SU)
  | U, (U | SU)
  | S, (S | SU)
  | SU, SU => true
  | _, _ => false
  end.

(** ** Words *)

(** A capability, or a seal range if its permission is one of those. *)
Record sealable := Sealable { permission : perm; base : Z; limit : Z; addr : Z }.

Inductive word :=
| Int (z : Z)
| Plain (c : sealable)
| Sealed (otype : Z) (c : sealable).

Notation Cap p b e a := (Plain (Sealable p b e a)).

Definition is_int (w : word) : bool := match w with Int _ => true | _ => false end.
Definition is_zero (w : word) : bool := match w with Int z => z =? 0 | _ => false end.
Definition int_of (w : word) : option Z := match w with Int z => Some z | _ => None end.
Definition plain_of (w : word) : option sealable := match w with Plain c => Some c | _ => None end.

(** These look through a seal. *)
Definition fields_of (w : word) : option sealable :=
  match w with
  | Int _ => None
  | Plain c | Sealed _ c => Some c
  end.

Definition otype_of (w : word) : Z := match w with Sealed o _ => o | _ => -1 end.

Definition type_code (w : word) : Z :=
  match w with
  | Int _ => 3
  | Plain c => if is_sealing (permission c) then 19 else 11
  | Sealed _ _ => 27
  end.

Definition sealable_eqb (c d : sealable) : bool :=
  (perm_code (permission c) =? perm_code (permission d))
  && (base c =? base d) && (limit c =? limit d) && (addr c =? addr d).

Definition word_eqb (v w : word) : bool :=
  match v, w with
  | Int x, Int y => x =? y
  | Plain c, Plain d => sealable_eqb c d
  | Sealed o c, Sealed n d => (o =? n) && sealable_eqb c d
  | _, _ => false
  end.

(** [c] has [p] or more, and points within its bounds. *)
Definition allows (p : perm) (c : sealable) : bool :=
  flows p (permission c) && within (base c) (limit c) (addr c).

(** [w] is a capability, sealed or not, that shares an address with the range from [b] to [e]. *)
Definition overlaps (w : word) (b e : Z) : bool :=
  match fields_of w with
  | Some c => negb (is_sealing (permission c)) && (Z.max (base c) b <? Z.min (limit c) e)
  | None => false
  end.

(** ** Registers *)
Inductive reg :=
| r0 | r1 | r2 | r3 | r4 | r5 | r6 | r7 | r8 | r9 | r10 | r11 | r12 | r13 | r14 | r15
| r16 | r17 | r18 | r19 | r20 | r21 | r22 | r23 | r24 | r25 | r26 | r27 | r28 | r29 | r30 | r31
| pc.

Definition all_regs : list reg :=
  [r0; r1; r2; r3; r4; r5; r6; r7; r8; r9; r10; r11; r12; r13; r14; r15;
   r16; r17; r18; r19; r20; r21; r22; r23; r24; r25; r26; r27; r28; r29; r30; r31; pc].

Definition reg_code (r : reg) : Z :=
  match r with
  | r0 => 0 | r1 => 1 | r2 => 2 | r3 => 3 | r4 => 4 | r5 => 5 | r6 => 6 | r7 => 7
  | r8 => 8 | r9 => 9 | r10 => 10 | r11 => 11 | r12 => 12 | r13 => 13 | r14 => 14 | r15 => 15
  | r16 => 16 | r17 => 17 | r18 => 18 | r19 => 19 | r20 => 20 | r21 => 21 | r22 => 22 | r23 => 23
  | r24 => 24 | r25 => 25 | r26 => 26 | r27 => 27 | r28 => 28 | r29 => 29 | r30 => 30 | r31 => 31
  | pc => 32
  end.

Definition reg_eqb (r q : reg) : bool := reg_code r =? reg_code q.

(** ** Instructions *)
Inductive operand := Reg (r : reg) | Imm (z : Z).

Coercion Reg : reg >-> operand.
Coercion Imm : Z >-> operand.

Inductive instr :=
| Jmp (target : reg)
| Jnz (target condition : reg)
| Fail
| Halt
| Mov (dst : reg) (value : operand)
| Load (dst cap : reg)
| Store (cap : reg) (value : operand)
| Add (dst : reg) (x y : operand)
| Sub (dst : reg) (x y : operand)
| Lt (dst : reg) (x y : operand)
| Mod (dst : reg) (x y : operand)
| Lea (cap : reg) (offset : operand)
| Restrict (cap : reg) (code : operand)
| Subseg (cap : reg) (b e : operand)
| GetP (dst cap : reg)
| GetB (dst cap : reg)
| GetE (dst cap : reg)
| GetA (dst cap : reg)
| GetWType (dst source : reg)
| GetOType (dst source : reg)
| Seal (dst key source : reg)
| UnSeal (dst key source : reg)
| IsUnique (dst cap : reg)
| Hash (dst source : reg)
| HashConcat (dst : reg) (x y : operand)
| EInit (code data : reg)
| EDeInit (keys : reg)
| EStoreId (dst otype : reg)
| Mul (dst : reg) (x y : operand)
| Div (dst : reg) (x y : operand)
| Rem (dst : reg) (x y : operand).
