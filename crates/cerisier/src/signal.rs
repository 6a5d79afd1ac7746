//! Ctrl-C and requests to terminate, for the commands that have something to do before they end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::exit::Exit;

static HAS_COME: AtomicBool = AtomicBool::new(false);

/// From now on, a signal is only noted. If that cannot be arranged, it ends the process as usual.
pub fn catch() {
    _ = ctrlc::set_handler(|| HAS_COME.store(true, Ordering::Relaxed));
}

/// As [`catch`], but ends the process if it has not ended by itself a second later. A read from a
/// terminal that has hung up never returns, so nothing would notice the signal.
pub fn catch_briefly() {
    _ = ctrlc::set_handler(|| {
        HAS_COME.store(true, Ordering::Relaxed);
        std::thread::sleep(Duration::from_secs(1));
        std::process::exit(Exit::BadInput as i32);
    });
}

pub fn has_come() -> bool {
    HAS_COME.load(Ordering::Relaxed)
}
