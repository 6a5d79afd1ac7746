(** * Plain facts about the definitions so far *)

Require Export Lia ZifyBool.
From Cerisier Require Export Contracts.

(** Splits each Boolean conjunction that is assumed to hold. *)
Ltac split_ands :=
  repeat match goal with H : _ && _ = true |- _ => apply andb_prop in H; destruct H end.

(** Follows a hypothesis [let? … = Some _] to its end. *)
Ltac follow H :=
  repeat match type of H with
  | None = Some _ => discriminate H
  | match ?x with _ => _ end = Some _ => destruct x eqn:?
  end.

Lemma in_count_up x count : forall first, In x (count_up first count) <-> first <= x < first + Z.of_nat count.
Proof. induction count as [|count IH]; intros first; cbn [count_up In]; [|rewrite IH]; lia. Qed.

Lemma in_range b e x : In x (range b e) <-> b <= x < e.
Proof. unfold range. rewrite in_count_up. lia. Qed.

Lemma forallb_range f b e : forallb f (range b e) = true <-> forall x, b <= x < e -> f x = true.
Proof. rewrite forallb_forall. split; intros H x I; apply H, in_range, I. Qed.

Lemma forallb_same {A} (f g : A -> bool) l : (forall x, In x l -> f x = g x) -> forallb f l = forallb g l.
Proof. induction l as [|x l IH]; cbn; intros H; [|rewrite H, IH]; auto. Qed.

Lemma existsb_same {A} (f g : A -> bool) l : (forall x, In x l -> f x = g x) -> existsb f l = existsb g l.
Proof. induction l as [|x l IH]; cbn; intros H; [|rewrite H, IH]; auto. Qed.

Lemma forallb_map {A B} (f : B -> bool) (g : A -> B) l : forallb f (map g l) = forallb (fun x => f (g x)) l.
Proof. induction l; cbn; congruence. Qed.

Lemma existsb_map {A B} (f : B -> bool) (g : A -> B) l : existsb f (map g l) = existsb (fun x => f (g x)) l.
Proof. induction l; cbn; congruence. Qed.

Lemma perm_code_injective p q : perm_code p = perm_code q -> p = q.
Proof. now destruct p, q. Qed.

Lemma sealable_eqb_eq c d : sealable_eqb c d = true <-> c = d.
Proof.
  destruct c as [p b e a], d as [q b' e' a']. unfold sealable_eqb. cbn. split.
  - intros H. assert (p = q) by (apply perm_code_injective; lia). f_equal; auto; lia.
  - intros [= -> -> -> ->]. lia.
Qed.

Lemma word_eqb_eq v w : word_eqb v w = true <-> v = w.
Proof.
  destruct v, w; cbn; rewrite ?andb_true_iff, ?sealable_eqb_eq, ?Z.eqb_eq; intuition congruence.
Qed.

Lemma word_eqb_refl w : word_eqb w w = true.
Proof. now apply word_eqb_eq. Qed.

Lemma existsb_word w l : existsb (word_eqb w) l = true <-> In w l.
Proof.
  rewrite existsb_exists. split; [now intros (v & I & <-%word_eqb_eq)|]. eauto using word_eqb_refl.
Qed.

Lemma existsb_int z l : existsb (Z.eqb z) l = true <-> In z l.
Proof. rewrite existsb_exists. split; [now intros (v & I & <-%Z.eqb_eq)|]. eauto using Z.eqb_refl. Qed.

Lemma in_all_regs r : In r all_regs.
Proof. replace r with (nth (Z.to_nat (reg_code r)) all_regs pc) by now destruct r. apply nth_In. destruct r; cbn; lia. Qed.

Lemma reg_eqb_spec r q : reflect (r = q) (reg_eqb r q).
Proof.
  assert (N : forall r, nth (Z.to_nat (reg_code r)) all_regs pc = r) by now intros [].
  unfold reg_eqb. destruct (Z.eqb_spec (reg_code r) (reg_code q)) as [H|H]; constructor; [|congruence].
  now rewrite <- (N r), H.
Qed.

Lemma read_write m a w x : read (write m a w) x = if a =? x then w else read m x.
Proof.
  unfold write. cbn. destruct (a =? x) eqn:Q; auto.
  induction m as [|[own v] m IH]; cbn; auto. destruct (own =? a) eqn:A; cbn; rewrite IH; auto.
  now replace (own =? x) with false by lia.
Qed.

Lemma read_unlisted m a : ~ In a (map fst m) -> read m a = Int 0.
Proof. induction m as [|[own v] m IH]; cbn; auto. destruct (Z.eqb_spec own a); tauto. Qed.

Lemma read_in_words m a : read m a = Int 0 \/ In (read m a) (words_in m).
Proof.
  destruct (in_dec Z.eq_dec a (map fst m)) as [(cell & <- & I)%in_map_iff|N]; [|auto using read_unlisted].
  right. now apply (in_map (fun cell => read m (fst cell))).
Qed.

Lemma in_words m w : In w (words_in m) -> exists a, read m a = w.
Proof. intros (cell & <- & _)%in_map_iff. eauto. Qed.

Lemma tabulated_same f r : tabulated f r = f r.
Proof. now destruct r. Qed.

Arguments tabulated : simpl never.
