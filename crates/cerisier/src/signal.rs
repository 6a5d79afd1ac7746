//! Ctrl-C and requests to terminate, for the commands that have something to do before they end.

use std::sync::atomic::{AtomicBool, Ordering};

static HAS_COME: AtomicBool = AtomicBool::new(false);

/// From now on, a signal is only noted. If that cannot be arranged, it ends the process as usual.
pub fn catch() {
    _ = ctrlc::set_handler(|| HAS_COME.store(true, Ordering::Relaxed));
}

pub fn has_come() -> bool {
    HAS_COME.load(Ordering::Relaxed)
}
