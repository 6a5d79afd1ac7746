(** * Conditions, and their values

    A condition may have no value, as after arithmetic on a capability. Then it does not hold. *)

Require Import String.
From Cerisier Require Export Programs.

Inductive field := Perm | Base | End | Addr | OType | WType.

Inductive operator :=
| Plus | Minus | Times | Quotient | Remainder | Modulo | Concat | ShiftLeft | ShiftRight | BitAnd | BitOr | BitXor
| Equal | Unequal | Less | AtMost | Greater | AtLeast.

(** Which sealed words: those with an otype, or with the odd or the even otype of any enclave with an identity. Only a
    hint has [Tokens]. *)
Inductive sealed_set := WithOType | Signed | Encrypted | Tokens.

Inductive expr :=
| Word (w : word)
| Register (r : reg)
| Steps
| It
| SealingOType
| Var (name : string)
| Mem (a : expr)
| Field (f : field) (x : expr)
| IsInt (x : expr)
| Data (identity : expr)
| Old (x : expr)
| Negate (x : expr)
| Not (x : expr)
| And (x y : expr)
| Or (x y : expr)
| Implies (x y : expr)
| Binary (o : operator) (x y : expr)
| MakeCap (p b e a : expr)
| MakeSealed (o c : expr)
| Forall (name : string) (from to body : expr)
| Sum (name : string) (from to body : expr)
| ForallSealed (name : string) (set : sealed_set) (key body : expr)
(** Only a hint has this: a question about the prover's ghost state. *)
| Ghost (question : nat) (x y z : expr).

(** All that a condition can read. *)
Record scene := Scene {
  now : world;
  before : world;
  it : option word;
  sealing_otype : option Z;
  (** For hints only. *)
  tokens : list word;
  answer : nat -> word -> word -> word -> option word }.

Definition in_the_past (s : scene) : scene :=
  Scene (before s) (before s) (it s) (sealing_otype s) (tokens s) (answer s).

Definition of_bool (b : bool) : word := Int (Z.b2z b).

Definition field_of (f : field) (w : word) : option Z :=
  match f with
  | Perm => let? c := fields_of w in Some (perm_code (permission c))
  | Base => let? c := fields_of w in Some (base c)
  | End => let? c := fields_of w in Some (limit c)
  | Addr => let? c := fields_of w in Some (addr c)
  | OType => Some (otype_of w)
  | WType => Some (type_code w)
  end.

Definition arithmetic (o : operator) (x y : Z) : option Z :=
  match o with
  | Plus => Some (x + y)
  | Minus => Some (x - y)
  | Times => Some (x * y)
  | Quotient => quotient x y
  | Remainder => remainder x y
  | Modulo => modulo x y
  | Concat => concatenation x y
  | ShiftLeft => need 0 <=? y; Some (Z.shiftl x y)
  | ShiftRight => need 0 <=? y; Some (Z.shiftr x y)
  | BitAnd => Some (Z.land x y)
  | BitOr => Some (Z.lor x y)
  | BitXor => Some (Z.lxor x y)
  | Equal => Some (Z.b2z (x =? y))
  | Unequal => Some (Z.b2z (negb (x =? y)))
  | Less => less x y
  | AtMost => Some (Z.b2z (x <=? y))
  | Greater => less y x
  | AtLeast => Some (Z.b2z (y <=? x))
  end.

(** [==] and [!=] compare any words, and the others take integers. *)
Definition operate (o : operator) (v w : word) : option word :=
  match o with
  | Equal => Some (of_bool (word_eqb v w))
  | Unequal => Some (of_bool (negb (word_eqb v w)))
  | _ =>
    let? x := int_of v in
    let? y := int_of w in
    let? z := arithmetic o x y in
    Some (Int z)
  end.

Definition with_identity (w : world) (identity : Z) : list enclave := filter (fun n => id n =? identity) (enclaves w).

(** What is under the seal of each word in a set. *)
Definition members (s : scene) (set : sealed_set) (key : Z) : list word :=
  let under words o := flat_map (fun w => match w with Sealed own c => if own =? o then [Plain c] else [] | _ => [] end) words in
  match set with
  | WithOType => under (sealed (now s)) key
  | Signed => flat_map (fun n => under (sealed (now s)) (2 * index n + 1)) (with_identity (now s) key)
  | Encrypted => flat_map (fun n => under (sealed (now s)) (2 * index n)) (with_identity (now s) key)
  | Tokens => under (tokens s) key
  end.

Definition is_true (value : option word) : bool :=
  match value with
  | Some w => negb (is_zero w)
  | None => false
  end.

(** There is none unless each is an integer. *)
Fixpoint total (values : list (option word)) : option Z :=
  match values with
  | [] => Some 0
  | Some (Int z) :: rest => let? others := total rest in Some (z + others)
  | _ => None
  end.

Definition word_limit : Z := 0x1_0000_0000.
Definition otype_limit : Z := 0x100_0000.

(** [variables] has the innermost first. *)
Fixpoint evaluate (s : scene) (variables : list (string * word)) (e : expr) : option word :=
  let value x := evaluate s variables x in
  let integer x := let? w := value x in int_of w in
  let natural bound x := let? z := integer x in need within 0 bound z; Some z in
  let truth x := let? w := value x in Some (negb (is_zero w)) in
  let truth_value x := let? b := truth x in Some (of_bool b) in
  match e with
  | Word w => Some w
  | Register r => Some (regs (machine (now s)) r)
  | Steps => Some (Int (steps (now s)))
  | It => it s
  | SealingOType => let? o := sealing_otype s in Some (Int o)
  | Var name => let? (_, w) := find (fun '(own, _) => String.eqb own name) variables in Some w
  | Mem a => let? a := natural word_limit a in Some (read (mem (machine (now s))) a)
  | Field f x => let? w := value x in let? z := field_of f w in Some (Int z)
  | IsInt x => let? w := value x in Some (of_bool (is_int w))
  | Data identity =>
    let? identity := integer identity in
    Some match with_identity (now s) identity with n :: _ => Plain (data n) | [] => Int 0 end
  | Old x => evaluate (in_the_past s) variables x
  | Negate x => let? z := integer x in Some (Int (- z))
  | Not x => let? b := truth x in Some (of_bool (negb b))
  | And x y => let? b := truth x in if b then truth_value y else Some (of_bool false)
  | Or x y => let? b := truth x in if b then Some (of_bool true) else truth_value y
  | Implies x y => let? b := truth x in if b then truth_value y else Some (of_bool true)
  | Binary o x y => let? v := value x in let? w := value y in operate o v w
  | MakeCap p b e a =>
    let? code := integer p in
    let? p := perm_of_code code in
    let? b := natural word_limit b in
    let? e := natural word_limit e in
    let? a := natural word_limit a in
    Some (Cap p b e a)
  | MakeSealed o c =>
    let? o := natural otype_limit o in
    let? w := value c in
    let? c := plain_of w in
    Some (Sealed o c)
  | Forall name from to body =>
    let? b := integer from in
    let? e := integer to in
    Some (of_bool (forallb (fun z => is_true (evaluate s ((name, Int z) :: variables) body)) (range b e)))
  | Sum name from to body =>
    let? b := integer from in
    let? e := integer to in
    let? z := total (map (fun z => evaluate s ((name, Int z) :: variables) body) (range b e)) in
    Some (Int z)
  | ForallSealed name set key body =>
    let? key := integer key in
    Some (of_bool (forallb (fun w => is_true (evaluate s ((name, w) :: variables) body)) (members s set key)))
  | Ghost question x y z => let? u := value x in let? v := value y in let? w := value z in answer s question u v w
  end.

Definition holds (s : scene) (e : expr) : Prop := is_true (evaluate s [] e) = true.
