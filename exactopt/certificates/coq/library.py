"""The definitions, lemmas and tactics that the proofs cite. A file holds only those that it needs."""

import re

DEFINITIONS = r"""
(* A part without a value. No feasible point depends on it. *)
Definition undefined : R := 0.

(* The value is a, b or c as g is negative, zero or positive. *)
Definition select (g a b c : R) : R := if Rlt_dec g 0 then a else if Rlt_dec 0 g then c else b.

(* u to the power v. Rpower is that only for u > 0. For u < 0 and an integer v, cos (PI * v) is the sign. *)
Definition power (u v : R) : R := select u (cos (PI * v) * Rpower (- u) v) (select v 0 1 0) (Rpower u v).
"""

LEMMAS = r"""
Ltac put E := match type of E with ?t = _ => generalize E; generalize t; intros ? -> end.

Ltac hide t := let u := eval unfold Rdiv in t in generalize u; intro.

Ltac exactly := field; clear; repeat split; lra.

Ltac by_cases :=
  unfold Rmin, Rmax, Rabs;
  repeat match goal with
  | |- context [Rle_dec ?a ?b] => destruct (Rle_dec a b)
  | |- context [Rcase_abs ?a] => destruct (Rcase_abs a)
  end; lra.

Ltac by_branches := unfold select; repeat destruct (Rlt_dec _ _); lra.

Lemma gap_le {a b} : a <= b -> 0 <= b - a. Proof. lra. Qed.

Lemma gap_lt {a b} : a < b -> 0 < b - a. Proof. lra. Qed.

Lemma gap_eq {a b} : a = b -> b - a = 0. Proof. lra. Qed.

Lemma le_gap a b : 0 <= b - a -> a <= b. Proof. lra. Qed.

Lemma lt_gap a b : 0 < b - a -> a < b. Proof. lra. Qed.

Lemma same_sign (P : R -> Prop) b a : a = b -> P b -> P a. Proof. now intros ->. Qed.

Lemma above_end e c x : e <= x -> 0 <= e - c -> c <= x. Proof. lra. Qed.

Lemma below_end e c x : x <= e -> 0 <= c - e -> x <= c. Proof. lra. Qed.

Lemma against_le {a b} : a <= b -> 0 < a - b -> False. Proof. lra. Qed.

Lemma against_lt {a b} : a < b -> 0 <= a - b -> False. Proof. lra. Qed.

Lemma against_eq {a b} : a = b -> 0 < a - b -> False. Proof. lra. Qed.

Lemma split_at x c (P : Prop) : (x <= c -> P) -> (c <= x -> P) -> P.
Proof. destruct (Rle_lt_dec x c); auto with real. Qed.

Lemma branch_at {x} (W : exists k, x = IZR k) n (P : Prop) : (x <= IZR n -> P) -> (IZR (n + 1) <= x -> P) -> P.
Proof. destruct W as [k ->], (Z_le_gt_dec k n); intros A B; [apply A | apply B]; apply IZR_le; lia. Qed.

Lemma abs_cases a : Rabs a = a \/ Rabs a = - a. Proof. by_cases. Qed.

Lemma min_cases a b : Rmin a b = a \/ Rmin a b = b. Proof. by_cases. Qed.

Lemma max_cases a b : Rmax a b = a \/ Rmax a b = b. Proof. by_cases. Qed.

Lemma power_exp u v : 0 < u -> power u v = exp (v * ln u).
Proof. intro. unfold power, Rpower. by_branches. Qed.

Lemma power_0 v : 0 < v -> power 0 v = 0. Proof. intro. unfold power. by_branches. Qed.

Lemma power_sign u v : 0 <= u -> 0 <= power u v.
Proof. intro. pose proof (exp_pos (v * ln u)). unfold power, Rpower. by_branches. Qed.

Lemma power_below h u v c : 0 <= u <= h -> 0 < v -> exp (v * ln h) <= c -> power u v <= c.
Proof.
  intros [[P | <-] H] V C; apply Rle_trans with (2 := C).
  - rewrite power_exp by lra. apply Rle_Rpower_l; lra.
  - rewrite power_0 by lra. left. apply exp_pos.
Qed.

Lemma asin_as_atan u : -1 < u < 1 -> asin u = atan (u / sqrt (1 - u ^ 2)).
Proof. rewrite <- Rsqr_pow2. apply asin_atan. Qed.

Lemma sin_sign u : 0 <= u <= 3 -> 0 <= sin u.
Proof. pose proof PI2_3_2. intro. apply sin_ge_0; lra. Qed.

Lemma sin_negative u : -3 <= u <= 0 -> sin u <= 0.
Proof. pose proof (sin_sign (- u)) as H. rewrite sin_neg in H. lra. Qed.

Lemma exp_below u : u <= 0 -> exp u <= 1.
Proof. rewrite <- exp_0. intros [H | ->]; [left; now apply exp_increasing | lra]. Qed.

Lemma ln_rises {u v} : 0 < u -> u <= v -> ln u <= ln v.
Proof. intros P [H | ->]; [left; now apply ln_increasing | lra]. Qed.

Lemma atan_rises {u v} : u <= v -> atan u <= atan v.
Proof. intros [H | ->]; [left; now apply atan_increasing | lra]. Qed.

Lemma sqrt_above c u : 0 <= c -> c ^ 2 <= u -> c <= sqrt u.
Proof. intros C H. rewrite <- (sqrt_pow2 c C). now apply sqrt_le_1_alt. Qed.

Lemma sqrt_below c u : 0 <= c -> u <= c ^ 2 -> sqrt u <= c.
Proof. intros C H. rewrite <- (sqrt_pow2 c C). now apply sqrt_le_1_alt. Qed.

Lemma inverse_cases u : u = 0 /\ / u = 0 \/ 0 < u /\ 0 < / u /\ u * / u = 1 \/ u < 0 /\ / u < 0 /\ u * / u = 1.
Proof.
  destruct (Rtotal_order u 0) as [H | [-> | H]]; [right; right | left | right; left];
  repeat split; auto using Rinv_0, Rinv_0_lt_compat, Rinv_lt_0_compat with real.
Qed.

Lemma entropy_above s u : 0 < u <= s ^ 2 -> 0 <= s -> -2 * s <= u * ln u.
Proof.
  intros [P H] S. pose proof (sqrt_lt_R0 u P) as Q. pose proof (sqrt_below s u S H).
  rewrite <- (sqrt_sqrt u), ln_mult by lra. set (r := sqrt u) in *.
  pose proof (exp_ineq1_le (- ln r)) as E. rewrite exp_Ropp, exp_ln in E by lra.
  assert (r * / r = 1) by (field; lra). assert (-1 <= r * ln r) by nra. nra.
Qed.

Lemma turns (g : R -> R) T : (forall x, g (x + T) = g x) -> forall k x, g (x + IZR k * T) = g x.
Proof.
  intros H k. induction k using Z.peano_ind; intro x.
  - f_equal. ring.
  - rewrite succ_IZR, <- (IHk x), <- (H (x + IZR k * T)). f_equal. ring.
  - rewrite <- Z.sub_1_r, minus_IZR, <- (IHk x), <- H. f_equal. ring.
Qed.

Lemma sin_turns k a b : a = b + IZR k * (2 * PI) -> sin a = sin b.
Proof. intros ->. apply turns. intro. rewrite sin_plus, sin_2PI, cos_2PI. ring. Qed.

Lemma cos_turns k a b : a = b + IZR k * (2 * PI) -> cos a = cos b.
Proof. intros ->. apply turns. intro. rewrite cos_plus, sin_2PI, cos_2PI. ring. Qed.

Lemma periodic (P : R -> Prop) (g : R -> R) T h x :
  0 < T -> T <= h -> (forall x, g (x + T) = g x) -> (forall x, 0 <= x -> x <= h -> P (g x)) -> P (g x).
Proof.
  intros A B H K. rewrite <- (turns g T H (1 - up (x / T))), minus_IZR.
  destruct (archimed (x / T)). assert (x / T * T = x) by (field; lra). apply K; nra.
Qed.

Lemma sin_quarter a : sin (a + PI / 2) = cos a. Proof. rewrite sin_plus, sin_PI2, cos_PI2. lra. Qed.

Lemma cos_quarter a : cos (a + PI / 2) = - sin a. Proof. rewrite cos_plus, sin_PI2, cos_PI2. lra. Qed.

Lemma climbs g d a b c : a <= c ->
  (forall x, a <= x -> x <= b -> derivable_pt_lim g x (d x)) -> g c = 0 ->
  (forall x, a <= x -> x <= b -> c <= x -> 0 <= d x) -> forall x, a <= x -> x <= b -> c <= x -> 0 <= g x.
Proof.
  intros A D Z S x _ B [C | <-]; [| lra].
  destruct (MVT_cor2 g d c x C) as (y & E & Y); [intros; apply D; lra |].
  assert (0 <= d y) by (apply S; lra). nra.
Qed.

Lemma descends g d a b c : c <= b ->
  (forall x, a <= x -> x <= b -> derivable_pt_lim g x (d x)) -> g c = 0 ->
  (forall x, a <= x -> x <= b -> x <= c -> 0 <= - d x) -> forall x, a <= x -> x <= b -> x <= c -> 0 <= g x.
Proof.
  intros B D Z S x A _ [C | ->]; [| lra].
  destruct (MVT_cor2 g d x c C) as (y & E & Y); [intros; apply D; lra |].
  assert (0 <= - d y) by (apply S; lra). nra.
Qed.

Lemma d_equal {u x a} : derivable_pt_lim u x a -> forall {b}, a = b -> derivable_pt_lim u x b.
Proof. now intros H b <-. Qed.

Lemma d_constant c x : derivable_pt_lim (fun _ => c) x 0. Proof. apply derivable_pt_lim_const. Qed.

Lemma d_same x : derivable_pt_lim (fun x => x) x 1. Proof. apply derivable_pt_lim_id. Qed.

Lemma d_neg {u x a} : derivable_pt_lim u x a -> derivable_pt_lim (fun x => - u x) x (- a).
Proof. apply derivable_pt_lim_opp. Qed.

Lemma d_add {u v x a b} : derivable_pt_lim u x a -> derivable_pt_lim v x b ->
  derivable_pt_lim (fun x => u x + v x) x (a + b).
Proof. apply derivable_pt_lim_plus. Qed.

Lemma d_sub {u v x a b} : derivable_pt_lim u x a -> derivable_pt_lim v x b ->
  derivable_pt_lim (fun x => u x - v x) x (a - b).
Proof. apply derivable_pt_lim_minus. Qed.

Lemma d_mul {u v x a b} : derivable_pt_lim u x a -> derivable_pt_lim v x b ->
  derivable_pt_lim (fun x => u x * v x) x (a * v x + u x * b).
Proof. apply derivable_pt_lim_mult. Qed.

Lemma d_chain {u g x a b} : derivable_pt_lim u x a -> derivable_pt_lim g (u x) b ->
  derivable_pt_lim (fun x => g (u x)) x (b * a).
Proof. apply derivable_pt_lim_comp. Qed.

Lemma d_pow n {u x a} : derivable_pt_lim u x a -> derivable_pt_lim (fun x => u x ^ n) x (INR n * u x ^ pred n * a).
Proof. intro H. exact (d_chain H (derivable_pt_lim_pow _ n)). Qed.

Lemma d_exp {u x a} : derivable_pt_lim u x a -> derivable_pt_lim (fun x => exp (u x)) x (exp (u x) * a).
Proof. intro H. exact (d_chain H (derivable_pt_lim_exp _)). Qed.

Lemma d_sin {u x a} : derivable_pt_lim u x a -> derivable_pt_lim (fun x => sin (u x)) x (cos (u x) * a).
Proof. intro H. exact (d_chain H (derivable_pt_lim_sin _)). Qed.

Lemma d_cos {u x a} : derivable_pt_lim u x a -> derivable_pt_lim (fun x => cos (u x)) x (- sin (u x) * a).
Proof. intro H. exact (d_chain H (derivable_pt_lim_cos _)). Qed.

Lemma d_atan {u x a} : derivable_pt_lim u x a -> derivable_pt_lim (fun x => atan (u x)) x (/ (1 + u x ^ 2) * a).
Proof. intro H. exact (d_chain H (derivable_pt_lim_atan _)). Qed.

Lemma d_log {u x a} : derivable_pt_lim u x a -> 0 < u x -> derivable_pt_lim (fun x => ln (u x)) x (/ u x * a).
Proof. intros H P. exact (d_chain H (derivable_pt_lim_ln _ P)). Qed.

Lemma d_sqrt {u x a} : derivable_pt_lim u x a -> 0 < u x ->
  derivable_pt_lim (fun x => sqrt (u x)) x (/ 2 * / sqrt (u x) * a).
Proof. intros H P. rewrite <- Rinv_mult. exact (d_chain H (derivable_pt_lim_sqrt _ P)). Qed.

Lemma d_inverse {u x a} : derivable_pt_lim u x a -> 0 < u x \/ 0 < - u x ->
  derivable_pt_lim (fun x => / u x) x (- (/ u x) ^ 2 * a).
Proof.
  intros H P. assert (N : u x <> 0) by lra. apply derivable_pt_lim_ext with (fun x => 1 / u x); [intro; lra |].
  apply (d_equal (derivable_pt_lim_div _ _ x _ _ (d_constant 1 x) H N)). unfold Rsqr. now field.
Qed.

Lemma named (t : R) : exists r, r = t. Proof. now exists t. Qed.

Lemma pos_int n : 0 < IZR (Zpos n). Proof. now apply IZR_lt. Qed.

Lemma pos_mul {a b} : 0 < a -> 0 < b -> 0 < a * b. Proof. nra. Qed.

Lemma pos_add {a b} : 0 < a -> 0 <= b -> 0 < a + b. Proof. lra. Qed.

Lemma pos_pow {a} n : 0 < a -> 0 < a ^ n. Proof. apply pow_lt. Qed.

Lemma nn_pos {a} : 0 < a -> 0 <= a. Proof. lra. Qed.

Lemma nn_mul {a b} : 0 <= a -> 0 <= b -> 0 <= a * b. Proof. nra. Qed.

Lemma nn_add {a b} : 0 <= a -> 0 <= b -> 0 <= a + b. Proof. lra. Qed.

Lemma nn_pow {a} n : 0 <= a -> 0 <= a ^ n. Proof. apply pow_le. Qed.

Lemma nn_square a : 0 <= a ^ 2. Proof. nra. Qed.

Lemma zero_mul q {e} : e = 0 -> q * e = 0. Proof. nra. Qed.

Lemma zero_add {a b} : a = 0 -> b = 0 -> a + b = 0. Proof. lra. Qed.

Lemma nn_zero {e} : e = 0 -> 0 <= e. Proof. lra. Qed.

Lemma nn_by {m s} : 0 < m -> 0 <= s -> forall p, m * p = s -> 0 <= p. Proof. intros. nra. Qed.

Lemma pos_by {m s} : 0 <= m -> 0 < s -> forall p, m * p = s -> 0 < p. Proof. intros. nra. Qed.

Lemma zero_by {m s} : 0 < m -> s = 0 -> forall p, m * p = s -> p = 0. Proof. intros. nra. Qed.

Lemma sign_cases p (P : Prop) : (0 < p -> P) -> (0 <= - p -> P) -> P.
Proof. destruct (Rlt_le_dec 0 p); intros A B; [apply A | apply B]; lra. Qed.

Lemma both_signs {p} : 0 <= p -> 0 <= - p -> p = 0. Proof. lra. Qed.

Lemma equal_roots k u v : 0 <= u -> 0 <= v -> u ^ S k - v ^ S k = 0 -> u - v = 0.
Proof.
  assert (L : forall a b, 0 <= a < b -> a ^ S k < b ^ S k).
  { intros a b H. pose proof (pow_incr a b k). pose proof (pow_lt b k). simpl. nra. }
  pose proof (L u v). pose proof (L v u). lra.
Qed.

Lemma root_facts p q {r A a e} : r = power A e -> 0 <= a -> a = A -> 0 < e -> e * INR (S q) = INR (S p) ->
  0 <= A /\ 0 <= r /\ r ^ S q - A ^ S p = 0.
Proof.
  intros -> H <- E F. repeat split; auto using power_sign. destruct H as [H | <-].
  - rewrite power_exp by easy. fold (Rpower a e). rewrite <- Rpower_pow, Rpower_mult, F, Rpower_pow; try lra.
    apply exp_pos.
  - rewrite power_0 by easy. simpl. ring.
Qed.

Lemma inverse_root_facts p q {r A a e} : r = power A e -> 0 < a -> a = A -> e < 0 -> e * INR (S q) = - INR (S p) ->
  0 <= A /\ 0 <= r /\ r ^ S q * A ^ S p - 1 = 0.
Proof.
  intros -> H <- _ F. repeat split; auto using power_sign with real. rewrite power_exp by easy. fold (Rpower a e).
  rewrite <- Rpower_pow, Rpower_mult, F, Rpower_Ropp, Rpower_pow by (easy || apply exp_pos).
  field. apply pow_nonzero. lra.
Qed.

Lemma has_root k {x} : 0 <= x -> exists y, 0 <= y /\ x = y ^ S k.
Proof.
  intro H. assert (0 < INR (S k)) by (apply lt_0_INR; lia). exists (power x (/ INR (S k))).
  destruct (@root_facts 0 k _ x x (/ INR (S k)) eq_refl H eq_refl) as (_ & A & B).
  - now apply Rinv_0_lt_compat.
  - change (INR 1) with 1. field. lra.
  - lra.
Qed.

Lemma root_positive k {y} : 0 <= y -> 0 < y ^ S k -> 0 < y.
Proof. intros [H | <-]; simpl; lra. Qed.

Lemma sqrt_facts {r A a} : r = sqrt A -> 0 <= a -> a = A -> 0 <= A /\ 0 <= r /\ r ^ 2 - A = 0.
Proof. intros -> H <-. rewrite pow2_sqrt by easy. repeat split; auto using sqrt_pos with real. Qed.

Lemma abs_facts {r A} : r = Rabs A -> 0 <= r /\ r ^ 2 - A ^ 2 = 0. Proof. intros ->. split; by_cases. Qed.

Lemma min_facts {r A B} : r = Rmin A B -> 0 <= A + B - 2 * r /\ (A + B - 2 * r) ^ 2 - (A - B) ^ 2 = 0.
Proof. intros ->. split; by_cases. Qed.

Lemma inverse_fact k {r B b} : r = / B -> b <> 0 -> k <> 0 -> b * k = B -> r * B - 1 = 0.
Proof. intros -> H K <-. now field. Qed.

Lemma quotient_is k {r B} : r = / B -> forall a b c, k <> 0 -> b * k = B -> a * k * r = c -> a / b = c.
Proof. intros -> a b c K <- <-. rewrite Rinv_mult. unfold Rdiv. generalize (/ b). intro. now field. Qed.

Lemma call_is (g : R -> R) {r A} : r = g A -> forall a, a = A -> g a = r. Proof. congruence. Qed.

Lemma min_is {r A B} : r = Rmin A B -> forall a b, a = A -> b = B -> Rmin a b = r. Proof. congruence. Qed.

Lemma max_is {r A B} : r = Rmin A B -> forall a b, - a = A -> - b = B -> Rmax a b = - r.
Proof. intros -> a b <- <-. by_cases. Qed.

Lemma lesser a b : exists m, m <= a /\ m <= b /\ (m = b \/ m = a).
Proof. exists (Rmin a b). by_cases. Qed.
"""

QUICK_RING = """(* Coq's own ring and field for the reals, but that they take a numeral as it is and not bit by bit. *)
Ltac numeral t := lazymatch t with IZR ?z => z | _ => constr:(NotConstant) end.
Ltac exponent n := constr:(N.of_nat n).
Add Field quick : RealField.Rfield
  (completeness Zeq_bool_IZR, morphism R_rm, constants [numeral], power_tac R_power_theory [exponent])."""


def needed(source: str, text: str) -> list[str]:
    """The paragraphs of the source that the text cites, and those that they cite, in their order."""
    words, found = set(re.findall(r"[\w']+", text)), []
    for paragraph in reversed(source.strip().split("\n\n")):
        if re.findall(r"(?:Definition|Lemma|Ltac) (\w+)", paragraph)[0] in words:
            words.update(re.findall(r"\w+", re.sub(r"\(\*.*\*\)", "", paragraph)))
            found.append(paragraph)
    return found[::-1]
