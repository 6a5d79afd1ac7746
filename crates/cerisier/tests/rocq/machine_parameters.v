(* What the development leaves abstract. *)
From Coq Require Import ZArith List.
From cap_machine Require Import machine_base.

Class MachineParameters := {
  encodePerm : Perm -> Z;
  encodeSealPerms : SealPerms -> Z;
  encodeWordType : Word -> Z;
  encodeInstr : instr -> Z;
  hash : forall {A : Type}, A -> Z;
  hash_concat : Z -> Z -> Z;
}.

Definition encodeInstrW `{MachineParameters} (i : instr) : Word := WInt (encodeInstr i).
Definition encodeInstrsW `{MachineParameters} : list instr -> list Word := map encodeInstrW.
