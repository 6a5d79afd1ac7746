(* The names and types of the paper's Rocq development that an export uses, and nothing of their meaning. *)
From Coq Require Import ZArith.

Module finz.
  Inductive finz (bound : Z) := FinZ (z : Z) (below : (z <? bound)%Z = true) (nonnegative : (0 <=? z)%Z = true).
End finz.

Definition MemNum := 2000000%Z.
Definition ONum : nat := 1000.
Definition Addr := finz.finz MemNum.
Definition OType := finz.finz (Z.of_nat ONum).

Inductive RegName := PC
  | r_t0 | r_t1 | r_t2 | r_t3 | r_t4 | r_t5 | r_t6 | r_t7 | r_t8 | r_t9 | r_t10 | r_t11 | r_t12 | r_t13 | r_t14 | r_t15
  | r_t16 | r_t17 | r_t18 | r_t19 | r_t20 | r_t21 | r_t22 | r_t23 | r_t24 | r_t25 | r_t26 | r_t27 | r_t28 | r_t29 | r_t30 | r_t31.

Definition operand := (Z + RegName)%type.
Definition of_number (z : Z) : operand := inl z.
Definition of_register (r : RegName) : operand := inr r.
Coercion of_number : Z >-> operand.
Coercion of_register : RegName >-> operand.

Inductive instr :=
  | Jmp (r : RegName) | Jnz (r s : RegName) | Mov (r : RegName) (v : operand) | Load (r s : RegName)
  | Store (r : RegName) (v : operand) | Lea (r : RegName) (v : operand) | Restrict (r : RegName) (v : operand)
  | EDeInit (r : RegName) | Fail | Halt
  | Lt (r : RegName) (v w : operand) | Add (r : RegName) (v w : operand) | Sub (r : RegName) (v w : operand)
  | Mod (r : RegName) (v w : operand) | HashConcat (r : RegName) (v w : operand) | Subseg (r : RegName) (v w : operand)
  | Hash (r s : RegName) | GetB (r s : RegName) | GetE (r s : RegName) | GetA (r s : RegName) | GetP (r s : RegName)
  | GetWType (r s : RegName) | GetOType (r s : RegName) | EInit (r s : RegName) | EStoreId (r s : RegName)
  | IsUnique (r s : RegName) | Seal (r s t : RegName) | UnSeal (r s t : RegName).

Inductive Perm := O | RO | RW | RX | E | RWX.
Definition SealPerms := (bool * bool)%type.
Inductive Sealable := SCap (p : Perm) (b e a : Addr) | SSealRange (p : SealPerms) (b e a : OType).
Inductive Word :=
  | WInt (z : Z) | WCap (p : Perm) (b e a : Addr) | WSealRange (p : SealPerms) (b e a : OType) | WSealed (o : OType) (s : Sealable).
Parameters wt_int wt_cap wt_sealrange wt_sealed : Word.
