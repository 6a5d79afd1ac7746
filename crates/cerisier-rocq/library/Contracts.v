(** * Contracts, and the claim that a program keeps them *)

From Cerisier Require Export Conditions.

Inductive contract :=
(** [%invariant]: at boot and after every step. *)
| Invariant (e : expr)
(** [%stable]: whenever untrusted code has control. *)
| Stable (e : expr)
(** [%stable ID:]: the same for each enclave with that identity. [It] is the capability for its data. *)
| StableIn (identity : Z) (e : expr)
(** [%assert]: whenever trusted code is about to run that address. *)
| Assert (a : Z) (e : expr)
(** [%signs] and [%encrypts]: of each word [It] that is sealed with the odd, or the even, otype of such an enclave. *)
| Signs (identity : Z) (e : expr)
| Encrypts (identity : Z) (e : expr)
(** [%private]: whenever untrusted code has control, it can neither read nor write the range from [b] to [e]. *)
| Private (b e : Z).

(** The words that the registers lead to, through memory that they can read and seals that they can open. *)
Inductive within_reach (s : state) : word -> Prop :=
| in_register r : within_reach s (regs s r)
| loaded p b e a x :
  within_reach s (Cap p b e a) -> flows RO p = true -> within b e x = true -> within_reach s (read (mem s) x)
| unsealed p b e a o c :
  within_reach s (Cap p b e a) -> flows U p = true -> within b e o = true ->
  within_reach s (Sealed o c) -> within_reach s (Plain c).

Definition exposes (b e : Z) (w : word) : bool :=
  match w with
  | Plain c => flows RO (permission c) && overlaps w b e
  | _ => false
  end.

Definition scene_of (before now : world) (it : option word) (otype : option Z) : scene :=
  Scene now before it otype [] (fun _ _ _ _ => None).

Definition with_sealed (w : world) (words : list word) : world :=
  World (machine w) (is_running w) (steps w) (last w) words (enclaves w) (tainted w).

(** The sealed words that the last step has the sealing predicates judge, each with the sealed words besides. That is the
    word of a [seal]; or at an [einit], what a key from boot has sealed with an otype of the new enclave. *)
Definition judged_seals (before now : world) : list (word * list word) :=
  match last now with
  | Some (Seal dst _ _) => [(regs (machine now) dst, sealed before)]
  | Some (EInit _ _) =>
    let is_its w := otype_of w / 2 =? EC (machine before) in
    map (fun w => (w, filter (fun other => negb (word_eqb other w)) (sealed now))) (filter is_its (sealed_in (machine now)))
  | _ => []
  end.

(** The scenes in which the sealing predicate for one key of an identity is judged. [key] is 1 for the odd otype. *)
Definition sealing_scenes (before now : world) (identity key : Z) : list scene :=
  flat_map
    (fun '(w, others) =>
      match w with
      | Sealed o c =>
        if existsb (fun n => o =? 2 * index n + key) (with_identity now identity)
        then [scene_of (with_sealed now others) (with_sealed now others) (Some (Plain c)) (Some o)]
        else []
      | _ => []
      end)
    (judged_seals before now).

(** [c] is kept at [now], one step after [before]. *)
Definition is_kept (p : program) (before now : world) (c : contract) : Prop :=
  match c with
  | Invariant e => holds (scene_of before now None None) e
  | Stable e => untrusted_has_control p now = true -> holds (scene_of now now None None) e
  | StableIn identity e =>
    untrusted_has_control p now = true ->
    forall n, In n (with_identity now identity) -> holds (scene_of now now (Some (Plain (data n))) None) e
  | Assert a e =>
    is_running now = true -> running_at (machine now) = Some a -> untrusted_has_control p now = false ->
    holds (scene_of now now None None) e
  | Signs identity e => forall s, In s (sealing_scenes before now identity 1) -> holds s e
  | Encrypts identity e => forall s, In s (sealing_scenes before now identity 0) -> holds s e
  | Private b e =>
    untrusted_has_control p now = true -> forall w, within_reach (machine now) w -> exposes b e w = false
  end.

(** ** The claim

    Whatever the adversary's region holds at boot, each contract is kept at each point of the run, unless that very run
    has forged an identity by then. *)
Definition keeps (p : program) (contracts : list contract) : Prop :=
  forall m, boots_with p m ->
  forall before now, run p m before now -> is_honest p now ->
  forall c, In c contracts -> is_kept p before now c.
