(** * Works out whether a run keeps a contract, and so refutes a claim *)

From Cerisier Require Export Basics.

(** ** What is within reach *)

Definition next_within_reach (s : state) (held : list word) : list word :=
  let has p x := existsb (fun w => match w with Cap q b e _ => flows p q && within b e x | _ => false end) held in
  map (read (mem s)) (filter (has RO) (map fst (mem s)))
  ++ flat_map (fun w => match w with Sealed o c => if has U o then [Plain c] else [] | _ => [] end) held.

(** All that [held] leads to but integers, if so many rounds find it. *)
Fixpoint explore (rounds : nat) (s : state) (held : list word) : option (list word) :=
  match filter (fun w => negb (is_int w || existsb (word_eqb w) held)) (next_within_reach s held), rounds with
  | [], _ => Some held
  | new, Datatypes.S rounds => explore rounds s (new ++ held)
  | _, _ => None
  end.

Lemma has_spec p x held :
  existsb (fun w => match w with Cap q b e _ => flows p q && within b e x | _ => false end) held = true <->
  exists q b e a, In (Cap q b e a) held /\ flows p q = true /\ within b e x = true.
Proof.
  rewrite existsb_exists. split.
  - intros ([|[q b e a]|] & I & H); try easy. split_ands. eauto 8.
  - intros (q & b & e & a & I & F & W). exists (Cap q b e a). now rewrite F, W.
Qed.

Lemma next_is_within_reach s held w :
  (forall v, In v held -> within_reach s v) -> In w (next_within_reach s held) -> within_reach s w.
Proof.
  intros H [(x & <- & [_ R]%filter_In)%in_map_iff|([| |o c] & I & J)%in_flat_map]%in_app_or; try easy.
  - apply has_spec in R as (q & b & e & a & ? & ? & ?). eapply loaded; eauto.
  - destruct existsb eqn:R in J; [destruct J as [<-|[]]|easy].
    apply has_spec in R as (q & b & e & a & ? & ? & ?). eapply unsealed; eauto.
Qed.

Lemma closed_has_all s held :
  (forall r, In (regs s r) held) -> (forall w, In w (next_within_reach s held) -> is_int w = true \/ In w held) ->
  forall w, within_reach s w -> is_int w = true \/ In w held.
Proof.
  intros R C w H. induction H as [r|p b e a x _ [|I] F W|p b e a o c _ [|I] F W _ [|J]]; auto; try easy.
  - destruct (in_dec Z.eq_dec x (map fst (mem s))) as [L|N]; [|rewrite read_unlisted; auto].
    apply C, in_or_app. left. apply in_map, filter_In. split; auto. apply has_spec. eauto 8.
  - apply C, in_or_app. right. apply in_flat_map. exists (Sealed o c). split; auto.
    rewrite (proj2 (has_spec U o held)); cbn; eauto 8.
Qed.

Lemma explore_spec rounds s : forall held all,
  explore rounds s held = Some all -> (forall r, In (regs s r) held) -> (forall w, In w held -> within_reach s w) ->
  forall w, is_int w = false -> (within_reach s w <-> In w all).
Proof.
  assert (Done : forall held, filter (fun w => negb (is_int w || existsb (word_eqb w) held)) (next_within_reach s held) = [] ->
    (forall r, In (regs s r) held) -> forall w, is_int w = false -> within_reach s w -> In w held).
  { intros held F R w N H. destruct (closed_has_all s held R) with (w := w); auto; [|congruence].
    intros v I. rewrite <- existsb_word, <- orb_true_iff, <- negb_false_iff. apply not_true_is_false. intros Q.
    apply (in_nil (a := v)). rewrite <- F. now apply filter_In. }
  induction rounds as [|rounds IH]; intros held all; cbn [explore]; destruct filter eqn:F; try easy.
  1, 2: intros [= <-] R H w N; split; auto.
  rewrite <- F. intros X R H. apply (IH _ _ X); [auto using in_or_app|].
  intros v [[I _]%filter_In|I]%in_app_or; eauto using next_is_within_reach.
Qed.

(** ** Contracts *)

Definition is_held (s : scene) (e : expr) : bool := is_true (evaluate s [] e).

(** Whether [c] is kept. There is an answer unless a chain of capabilities is longer than memory allows. *)
Definition judge (p : program) (before now : world) (c : contract) : option bool :=
  let is_untrusted := untrusted_has_control p now in
  let s := machine now in
  match c with
  | Invariant e => Some (is_held (scene_of before now None None) e)
  | Stable e => Some (if is_untrusted then is_held (scene_of now now None None) e else true)
  | StableIn identity e =>
    let holds_of n := is_held (scene_of now now (Some (Plain (data n))) None) e in
    Some (if is_untrusted then forallb holds_of (with_identity now identity) else true)
  | Assert a e =>
    let is_due := is_running now && match running_at s with Some own => own =? a | None => false end && negb is_untrusted in
    Some (if is_due then is_held (scene_of now now None None) e else true)
  | Signs identity e => Some (forallb (fun s => is_held s e) (sealing_scenes before now identity 1))
  | Encrypts identity e => Some (forallb (fun s => is_held s e) (sealing_scenes before now identity 0))
  | Private b e =>
    if is_untrusted
    then let? all := explore (2 * (length (mem s) + length all_regs)) s (map (regs s) all_regs) in
      Some (negb (existsb (exposes b e) all))
    else Some true
  end.

Theorem judge_is_right p before now c answer :
  judge p before now c = Some answer -> (answer = true <-> is_kept p before now c).
Proof.
  destruct c as [e|e|i e|a e|i e|i e|b e]; unfold judge, is_kept, holds, is_held.
  1-6: intros [= <-].
  - easy.
  - destruct untrusted_has_control; intuition.
  - destruct untrusted_has_control; [rewrite forallb_forall|]; intuition.
  - destruct is_running, running_at as [own|], untrusted_has_control; cbn; rewrite ?andb_false_r; try easy.
    destruct (Z.eqb_spec own a) as [->|]; cbn; intuition congruence.
  - apply forallb_forall.
  - apply forallb_forall.
  - destruct untrusted_has_control; [|now intros [= <-]].
    destruct explore as [all|] eqn:X; [intros [= <-]|easy].
    assert (Q : forall w, exposes b e w = true -> (within_reach (machine now) w <-> In w all)).
    { intros w Q. apply (explore_spec _ _ _ _ X); [auto using in_map, in_all_regs| |now destruct w].
      intros v (r & <- & _)%in_map_iff. constructor. }
    rewrite negb_true_iff, <- not_true_iff_false, existsb_exists. split.
    + intros N _ w H. apply not_true_is_false. intros Y. apply N. exists w. split; auto. now apply Q.
    + intros H (w & I & Y). rewrite H in Y; auto; [easy|]. now apply Q.
Qed.

(** ** Runs *)

(** The last two worlds after so many more steps, unless the machine stops before. *)
Definition after (p : program) (count : N) (start : world) : option (world * world) :=
  N.iter count (fun pair => let? (_, now) := pair in need is_running now; Some (now, advance p now)) (Some (start, start)).

Lemma after_is_run p m count : forall before now, after p count (boot p m) = Some (before, now) -> run p m before now.
Proof.
  unfold after. apply (N.iter_invariant count _ _ (fun pair => forall before now, pair = Some (before, now) -> run p m before now)).
  - intros pair IH before now H. follow H. injection H as <- <-. eapply one_more; eauto.
  - intros before now [= <- <-]. constructor.
Qed.

Fixpoint words_eqb (vs ws : list word) : bool :=
  match vs, ws with
  | [], [] => true
  | v :: vs, w :: ws => word_eqb v w && words_eqb vs ws
  | _, _ => false
  end.

Lemma words_eqb_eq vs : forall ws, words_eqb vs ws = true -> vs = ws.
Proof. induction vs; intros [|w ws]; cbn; try easy. intros [->%word_eqb_eq H]%andb_prop. f_equal. auto. Qed.

(** Most enclaves are the known ones, which takes no hash to see. *)
Definition check_honest (p : program) (w : world) : bool :=
  forallb
    (fun '(b, words) =>
      match filter (fun n => negb ((code_base n =? b) && words_eqb (code n) words)) (enclaves w) with
      | [] => true
      | others => let known := identity b words in forallb (fun n => negb (id n =? known)) others
      end)
    (known_enclaves p).

Lemma check_honest_is_right p w : check_honest p w = true -> is_honest p w.
Proof.
  unfold check_honest. rewrite forallb_forall. intros H n b words N K Q. apply H in K.
  destruct ((code_base n =? b) && words_eqb (code n) words) eqn:Same.
  - split_ands. split; [lia|now apply words_eqb_eq].
  - set (others := filter _ _) in K. assert (I : In n others) by (apply filter_In; now rewrite Same).
    destruct others; [easy|]. rewrite forallb_forall in K. apply K in I. lia.
Qed.

(** The program's memory with an adversary's words. *)
Definition loaded_with (p : program) (adversary : list (Z * list word)) : memory :=
  filter (fun cell => in_region p (fst cell)) (placed adversary)
  ++ filter (fun cell => negb (in_region p (fst cell))) (placed (trusted_words p)).

Lemma read_parts (f : Z -> bool) m n a :
  read (filter (fun cell => f (fst cell)) m ++ filter (fun cell => negb (f (fst cell))) n) a = read (if f a then m else n) a.
Proof.
  induction m as [|[own w] m IH]; cbn.
  - induction n as [|[own w] n IH]; cbn; [now destruct f|].
    destruct (f own) eqn:F; cbn; rewrite IH; destruct (f a) eqn:G; cbn; destruct (Z.eqb_spec own a); congruence.
  - destruct (f own) eqn:F; cbn; rewrite IH; destruct (f a) eqn:G; cbn; destruct (Z.eqb_spec own a); congruence.
Qed.

(** This adversary is allowed, and so many steps later it has broken the contract at that position. *)
Definition breaks (p : program) (contracts : list contract) (adversary : list (Z * list word)) (count : N) (position : nat) :=
  forallb (may_hold p) (words_in (placed adversary))
  && match after p count (boot p (loaded_with p adversary)), nth_error contracts position with
     | Some (before, now), Some c =>
       check_honest p now && match judge p before now c with Some false => true | _ => false end
     | _, _ => false
     end.

Theorem refute p contracts adversary count position : breaks p contracts adversary count position = true -> ~ keeps p contracts.
Proof.
  unfold breaks. intros [A H]%andb_prop K.
  destruct after as [[before now]|] eqn:R; [|easy]. destruct nth_error as [c|] eqn:C; [|easy].
  apply andb_prop in H as [Honest H]. destruct judge as [[|]|] eqn:J; try easy.
  enough (false = true) by easy. apply (judge_is_right _ _ _ _ _ J), (K (loaded_with p adversary)).
  - intros a. unfold loaded_with. rewrite (read_parts (in_region p)). destruct in_region; auto.
    rewrite forallb_forall in A. destruct (read_in_words (placed adversary) a) as [->|]; auto.
  - now apply after_is_run in R.
  - now apply check_honest_is_right.
  - now apply nth_error_In in C.
Qed.
