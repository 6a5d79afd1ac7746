//! The engine: a finder that computes the paper's logical relation as a fixed point. `docs/glossary.md` has its words.
//!
//! | Module | Does |
//! | --- | --- |
//! | `word`, `certificate`, `claim` | Symbolic words; what the engine finds; and what a path asks of that |
//! | `run` | Follows the paths of one task under a certificate |
//! | `review`, `behaviour` | Runs every task once more, and notes what the code does |
//! | `find` | Grows a certificate until it meets every claim |
//! | `translate` | Says a certificate in the language of hints |
//! | `resistance` | The kinds of proof for which a review counts, if the checker does not accept that |
//!
//! Nothing here is trusted, unless a verdict says that it rests on the old checker. That is `review` with all above it.

pub mod behaviour;
pub mod certificate;
pub mod claim;
pub mod fault;
pub mod find;
pub mod resistance;
pub mod review;
pub mod run;
pub mod translate;
pub mod word;
