//! `Proof.v` for a refuted program: the kernel runs the exploit itself.

use cerisier_check::{Finding, Run};
use cerisier_emu::Limits;
use cerisier_image::Image;

use super::Untranslatable;
use super::statement::{occupied, region};
use super::text::{Writer, list};

/// The longest run. Rocq takes ten to twenty seconds for that.
const MAX_STEPS: u64 = 100_000;

pub fn refutation(image: &Image, finding: &Finding) -> Result<String, Untranslatable> {
    let (exploit, region) = (finding.image(), region(image));
    let mut run = Run::new(exploit, Limits::DEFAULT);
    run.finish();
    let steps = run.machine().steps();
    if steps > MAX_STEPS {
        return Err(Untranslatable(format!(
            "the exploit takes {steps} steps, and the kernel is given {MAX_STEPS} at most"
        )));
    }
    let writer = Writer::plain(exploit);
    let pieces = occupied(exploit, |addr| region.contains(&addr));
    let pieces =
        pieces.into_iter().map(|piece| format!("({}, {})", piece.start, writer.words(piece.clone())));
    Ok(format!(
        "Require Import Statement.
From Cerisier Require Import Judge Syntax.

Definition adversary : list (Z * list word) := {adversary}.

(* After {steps} steps, it has broken the contract at position {position}, counted from 0. *)
Theorem verdict : ~ claim.
Proof. apply (refute the_program the_contracts adversary {steps} {position}). vm_cast_no_check (eq_refl true). Qed.
",
        adversary = list(pieces),
        position = finding.contract(),
    ))
}
