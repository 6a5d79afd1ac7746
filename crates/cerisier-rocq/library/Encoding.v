(** * Instructions as integers

    Read as little-endian bytes, an instruction is its code and then its operands. A register is one byte. An integer [z]
    is the byte 64, and then the shortest LEB128 of [2z], or of [-2z - 1] if it is negative. *)

From Cerisier Require Export Words.

(** ** Encoding *)

Definition parts (i : instr) : Z * list operand :=
  match i with
  | Jmp a => (1, [Reg a])
  | Jnz a b => (2, [Reg a; Reg b])
  | Fail => (3, [])
  | Halt => (4, [])
  | Mov a x => (5, [Reg a; x])
  | Load a b => (6, [Reg a; Reg b])
  | Store a x => (7, [Reg a; x])
  | Add a x y => (8, [Reg a; x; y])
  | Sub a x y => (9, [Reg a; x; y])
  | Lt a x y => (10, [Reg a; x; y])
  | Mod a x y => (11, [Reg a; x; y])
  | Lea a x => (12, [Reg a; x])
  | Restrict a x => (13, [Reg a; x])
  | Subseg a x y => (14, [Reg a; x; y])
  | GetP a b => (15, [Reg a; Reg b])
  | GetB a b => (16, [Reg a; Reg b])
  | GetE a b => (17, [Reg a; Reg b])
  | GetA a b => (18, [Reg a; Reg b])
  | GetWType a b => (19, [Reg a; Reg b])
  | GetOType a b => (20, [Reg a; Reg b])
  | Seal a b c => (21, [Reg a; Reg b; Reg c])
  | UnSeal a b c => (22, [Reg a; Reg b; Reg c])
  | IsUnique a b => (23, [Reg a; Reg b])
  | Hash a b => (24, [Reg a; Reg b])
  | HashConcat a x y => (25, [Reg a; x; y])
  | EInit a b => (26, [Reg a; Reg b])
  | EDeInit a => (27, [Reg a])
  | EStoreId a b => (28, [Reg a; Reg b])
  | Mul a x y => (29, [Reg a; x; y])
  | Div a x y => (30, [Reg a; x; y])
  | Rem a x y => (31, [Reg a; x; y])
  end.

(** The integer with this first byte, and then the bytes of [rest]. *)
Definition push (byte rest : Z) : Z := Z.shiftl rest 8 + byte.

(** More than the number of bytes in [z], even at seven bits each. *)
Definition enough (z : Z) : nat := Z.to_nat (Z.log2 z / 7 + 2).

Fixpoint push_leb (fuel : nat) (n rest : Z) : Z :=
  match fuel with
  | Datatypes.S fuel => if n <? 128 then push n rest else push (128 + Z.land n 127) (push_leb fuel (Z.shiftr n 7) rest)
  | _ => rest
  end.

Definition push_operand (x : operand) (rest : Z) : Z :=
  match x with
  | Reg r => push (reg_code r) rest
  | Imm z => let n := if z <? 0 then - (2 * z) - 1 else 2 * z in push 64 (push_leb (enough n) n rest)
  end.

Definition encode (i : instr) : Z := let (code, operands) := parts i in push code (fold_right push_operand 0 operands).

(** ** Decoding *)

Definition pop (z : Z) : Z * Z := (Z.land z 255, Z.shiftr z 8).

Fixpoint pop_leb (fuel : nat) (z : Z) : Z * Z :=
  let (byte, rest) := pop z in
  match fuel with
  | Datatypes.S fuel =>
    if byte <? 128 then (byte, rest) else let (n, rest) := pop_leb fuel rest in (Z.shiftl n 7 + (byte - 128), rest)
  | _ => (0, rest)
  end.

Definition pop_operand (z : Z) : operand * Z :=
  let (byte, rest) := pop z in
  if byte =? 64
  then let (n, rest) := pop_leb (enough rest) rest in (Imm (if Z.even n then Z.div2 n else - Z.div2 n - 1), rest)
  else (Reg (nth (Z.to_nat byte) all_regs pc), rest).

(** The only instruction that [z] can be. *)
Definition candidate (z : Z) : instr :=
  let (code, z) := pop z in
  let (first, z) := pop_operand z in
  let (x, z) := pop_operand z in
  let (y, _) := pop_operand z in
  let reg_of x := match x with Reg r => r | Imm _ => pc end in
  let '(a, b, c) := (reg_of first, reg_of x, reg_of y) in
  let all := [
    Jmp a; Jnz a b; Fail; Halt; Mov a x; Load a b; Store a x; Add a x y; Sub a x y; Lt a x y; Mod a x y; Lea a x;
    Restrict a x; Subseg a x y; GetP a b; GetB a b; GetE a b; GetA a b; GetWType a b; GetOType a b; Seal a b c;
    UnSeal a b c; IsUnique a b; Hash a b; HashConcat a x y; EInit a b; EDeInit a; EStoreId a b; Mul a x y; Div a x y;
    Rem a x y] in
  nth (Z.to_nat (code - 1)) all Fail.

(** A word is an instruction just if it is the encoding of one. *)
Definition decode (w : word) : option instr :=
  let? z := int_of w in
  let i := candidate z in
  need encode i =? z;
  Some i.
