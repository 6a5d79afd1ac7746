(** * How a statement writes words and conditions *)

Require String.
Export String.StringSyntax.
From Cerisier Require Export Contracts.

(** Among words, an instruction stands for its encoding. *)
Coercion encoded (i : instr) : word := Int (encode i).
Notation "[[ x ; .. ; y ]]" := (@cons word x .. (@cons word y nil) ..).

(** A long integer, from its digits in base 2^256. *)
Definition digits (blocks : list Z) : Z := fold_left (fun z block => Z.shiftl z 256 + block) blocks 0.

(** In a condition, an integer and a register stand for their words. *)
Coercion integer (z : Z) : expr := Word (Int z).
Coercion Register : reg >-> expr.

Declare Scope condition_scope.
Delimit Scope condition_scope with condition.

Notation "x + y" := (Binary Plus x y) : condition_scope.
Notation "x - y" := (Binary Minus x y) : condition_scope.
Notation "x * y" := (Binary Times x y) : condition_scope.
Notation "x == y" := (Binary Equal x y) (at level 70) : condition_scope.
Notation "x != y" := (Binary Unequal x y) (at level 70) : condition_scope.
Notation "x < y" := (Binary Less x y) : condition_scope.
Notation "x <= y" := (Binary AtMost x y) : condition_scope.
Notation "x > y" := (Binary Greater x y) : condition_scope.
Notation "x >= y" := (Binary AtLeast x y) : condition_scope.
Notation "x && y" := (And x y) : condition_scope.
Notation "x || y" := (Or x y) : condition_scope.
Notation "x ==> y" := (Implies x y) (at level 55, right associativity) : condition_scope.
