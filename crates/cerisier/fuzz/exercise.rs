//! What both fuzz targets do with a program once they have one.

use cerisier_asm::{disassemble, listing};
use cerisier_check::Run;
use cerisier_debug::View;
use cerisier_emu::Limits;
use cerisier_image::Image;

/// Shows and runs `image` in every way. None may panic, or let a control character through.
pub fn exercise(image: &Image) {
    assert_eq!(Image::from_bytes(&image.to_bytes()).as_ref(), Ok(image));
    let limits = Limits::DEFAULT.with_max_steps(40).with_max_memory(1 << 20);
    let (view, mut slow, mut fast) = (View::new(image), Run::new(image, limits), Run::new(image, limits));
    let mut text = format!("{}{}", listing(image), disassemble(image));
    while let Some(step) = slow.step() {
        view.trace_line(&mut text, &step, slow.machine());
    }
    fast.finish();
    assert!(fast.machine() == slow.machine());
    view.write_state(std::io::sink(), &slow).unwrap();
    let unmet = image.expectations.iter().map(|clause| view.unmet(clause, &slow));
    text.extend(view.ending(&slow).into_iter().chain(unmet).map(|error| error.render(&image.debug.sources, false)));
    assert_printable(&(text + &view.summary(&slow)));
}

pub fn assert_printable(text: &str) {
    assert!(text.chars().all(|c| c == '\n' || c == '\t' || cerisier_image::is_printable(c)), "{text:?}");
}
