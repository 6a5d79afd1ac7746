//! Runs trusted code symbolically, under a certificate, and logs what it needs of that.
//!
//! The adversary is never run. A path starts at boot, at its `einit` of an enclave that it carries, at a sentry that it
//! may have, or at the head of a loop. It ends when the machine stops, or when it jumps to a safe word: then all registers escape.
//!
//! A path is a stack of layers. Each has its own state, holds the layer above it in this table, and knows no other.
//!
//! | Layer | State | Does |
//! | --- | --- | --- |
//! | `fork`, `numbers` | The facts on integers, and the decisions so far | Forks on a comparison or a choice |
//! | `journal` | The task, the site, the open parts | Makes claims, and explores each side of each fork |
//! | `values` | Unknown words, and blocks | Looks at a word; splits and tidies a block |
//! | `otypes` | Whose each otype is | Tells enclaves apart |
//! | `state` | The places | Opens parts, takes snapshots, confirms and assumes contracts |
//! | `sharing` | What is known of shared memory | Loads, stores, and lets words escape |
//! | `runner` | The registers | Runs instructions, and starts and ends a path |

/// Lets a layer be used as the one that it holds, and so as each below that. None can reach one that holds it.
macro_rules! layer {
    ($layer:ident on $field:ident: $lower:ident) => {
        impl<'a> std::ops::Deref for $layer<'a> {
            type Target = $lower<'a>;

            fn deref(&self) -> &$lower<'a> {
                &self.$field
            }
        }

        impl std::ops::DerefMut for $layer<'_> {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.$field
            }
        }
    };
}

mod fork;
mod fuel;
mod journal;
mod numbers;
mod otypes;
mod runner;
mod sharing;
mod state;
#[cfg(test)]
mod tests;
mod values;

use std::cell::RefCell;

use cerisier_arith::Transcript;
use cerisier_image::Image;

pub use self::fuel::{Exhausted, Fuel};
use self::journal::explore;
use self::runner::Runner;
pub use self::state::unmodelled;
use super::certificate::{Certificate, Task};
use super::claim::Log;

/// What all paths have in common.
pub struct Engine<'a> {
    pub image: &'a Image,
    pub certificate: &'a Certificate,
    pub fuel: &'a Fuel<'a>,
    pub transcript: Option<Transcript>,
}

impl Engine<'_> {
    /// Follows every path of `task`.
    pub fn run(&self, task: Task) -> Result<Log, Exhausted> {
        let log = RefCell::default();
        explore(&Runner::new(self, task, &log), |path| {
            path.start()?;
            loop {
                path.step()?;
            }
        })?;
        Ok(log.into_inner())
    }
}
