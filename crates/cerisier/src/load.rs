//! From a path and the options that every command shares to a program.

use std::path::{Path, PathBuf};
use std::time::Duration;

use cerisier_asm::{Assembly, Boot, Dialect, Options, Report, Source, Symbolic};
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_isa::MAX_OTYPE;
use cerisier_lsp::Settings;
use clap::{Args, ValueEnum, ValueHint};

use crate::exit::{Error, Result};
use crate::files::Files;
use crate::output;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Source options")]
pub struct SourceOptions {
    /// Define a constant, or replace the file's definition of it
    #[arg(short = 'D', value_name = "NAME=EXPR")]
    defines: Vec<String>,

    /// Also look for included files in this folder
    #[arg(short = 'I', value_name = "DIR", value_hint = ValueHint::DirPath)]
    folders: Vec<PathBuf>,

    /// Set registers at boot from lines like `r1 := word`
    #[arg(long, value_name = "FILE")]
    regfile: Option<PathBuf>,

    /// How to read the program's own files; `cerise` implies `--boot cerise`
    #[arg(long, value_enum, value_name = "NAME")]
    dialect: Option<DialectName>,

    /// The convention for registers that nothing sets
    #[arg(long, value_enum, value_name = "STYLE")]
    boot: Option<BootStyle>,

    /// AddrMax, the end of memory [default: 1048576]
    #[arg(long, value_name = "N", value_parser = |text: &str| number_up_to(text, u32::MAX))]
    mem_size: Option<u32>,

    /// OTypeMax, the largest otype [default: 16777215]
    #[arg(long, value_name = "N", value_parser = |text: &str| number_up_to(text, MAX_OTYPE))]
    otype_max: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum DialectName {
    /// As the manual describes
    Capasm,
    /// As the Cerise interpreter does: no precedence, bitwise `&&` and `||`, and line ends as white space
    Cerise,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum BootStyle {
    /// pc covers all of memory, and the rest are 0
    Plain,
    /// Also the Cerise interpreter's r0 = [SU, 0, STK_ADDR, 0], which can forge any attestation
    Cerise,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitOptions {
    /// Stop after this many steps; 0 lifts the limit
    #[arg(long, value_name = "N", default_value = "1_000_000_000", value_parser = number)]
    max_steps: u64,

    /// Stop before machine memory passes this size, as in 4096, 64K, 512M or 2G
    #[arg(long, value_name = "BYTES", default_value = "2G", value_parser = size)]
    max_memory: u64,
}

#[derive(Args)]
pub struct Jobs {
    /// The threads to use, which does not change the result [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
}

impl Jobs {
    pub fn get(&self) -> Option<usize> {
        self.jobs.map(usize::from)
    }
}

/// A program, and the files that it came from.
pub struct Program {
    pub image: Image,
    /// Their canonical paths.
    pub inputs: Vec<PathBuf>,
    pub warnings: Report,
}

/// What a program was assembled from. A pipe can be read only once.
pub struct Origin<'a> {
    pub source: Source,
    pub options: Options,
    pub files: Files<'a>,
}

impl LimitOptions {
    pub fn get(&self) -> Limits {
        let max_steps = if self.max_steps == 0 { u64::MAX } else { self.max_steps };
        Limits::DEFAULT.with_max_steps(max_steps).with_max_memory(self.max_memory)
    }
}

impl SourceOptions {
    /// Reads an image or assembles source, and shows its warnings.
    pub fn load(&self, path: &Path) -> Result<Program> {
        let program = self.load_quietly(path, &mut self.files())?;
        output::report(&program.warnings);
        Ok(program)
    }

    /// As [`SourceOptions::load`], but shows nothing. `files` tells what was read, even after an error.
    pub fn load_quietly(&self, path: &Path, files: &mut Files) -> Result<Program> {
        self.load_and_show(path, files, |_, _| {})
    }

    /// As [`SourceOptions::load`]. Unless that is an image, also gives what it takes to assemble it again.
    pub fn load_with_origin(&self, path: &Path) -> Result<(Program, Option<Origin<'_>>)> {
        let (mut files, mut kept) = (self.files(), None);
        let program = self.load_and_show(path, &mut files, |source, options| {
            kept = Some((source.clone(), options.clone()))
        })?;
        output::report(&program.warnings);
        Ok((program, kept.map(|(source, options)| Origin { source, options, files })))
    }

    /// `show` gets what is about to be assembled.
    fn load_and_show(
        &self,
        path: &Path,
        files: &mut Files,
        show: impl FnOnce(&Source, &Options),
    ) -> Result<Program> {
        let (name, bytes) = files.open(path)?;
        let (warnings, image) = if Image::recognise(&bytes) {
            if *self != SourceOptions::default() {
                let message = format!("`{name}` is an image, and these options apply only to source");
                return Err(Error::with_help(message, "give them to `cerisier asm`, or run the source"));
            }
            let image = Image::from_bytes(&bytes);
            let image = image.map_err(|error| Error::new(format!("cannot load `{name}`: {error}")))?;
            (cerisier_asm::lint(&image), image)
        } else if bytes.is_empty() {
            return Err(Error::new(format!("`{name}` is empty")));
        } else {
            let (source, options) = (Source::new(name, bytes), self.options(files)?);
            show(&source, &options);
            let Assembly { image, warnings, .. } = cerisier_asm::assemble(source, &options, files)?;
            (warnings, image)
        };
        Ok(Program { image, inputs: files.inputs().collect(), warnings })
    }

    /// As [`SourceOptions::load`], with the code in `adversary`, if there is one, in place of the sample.
    pub fn load_with(&self, path: &Path, adversary: Option<&Path>) -> Result<Program> {
        let mut program = self.load(path)?;
        if let Some(adversary) = adversary {
            let mut files = self.files();
            let source = files.source(adversary)?;
            let assembly =
                cerisier_asm::assemble_adversary_in(self.dialect(), source, &program.image, &mut files)?;
            output::report(&assembly.warnings);
            program.image = assembly.image;
            program.inputs.extend(files.inputs());
        }
        Ok(program)
    }

    /// Assembles source with the form of each word, and shows its warnings. Also gives the files that it came from.
    pub fn load_symbolic(&self, path: &Path) -> Result<(Symbolic, Vec<PathBuf>)> {
        let mut files = self.files();
        let (name, bytes) = files.open(path)?;
        if Image::recognise(&bytes) {
            let message = format!("`{name}` is an image, which no longer says which numbers are codes");
            return Err(Error::with_help(message, "give its source"));
        }
        let program = cerisier_asm::assemble_symbolic(
            Source::new(name, bytes),
            &self.options(&mut files)?,
            &mut files,
        )?;
        output::report(&program.warnings);
        Ok((program, files.inputs().collect()))
    }

    /// The same options, for the files of an editor that belong to no project.
    pub fn settings(&self) -> Result<Settings> {
        let options = self.options(&mut self.files())?;
        let folders = self.folders.iter().filter_map(|folder| std::path::absolute(folder).ok());
        let settings = Settings::new(options, folders.collect());
        // A pipe can be read only once, and the options hold what it gave.
        Ok(match self.regfile.as_ref().filter(|path| path.is_file()) {
            Some(path) => settings.with_regfile(std::path::absolute(path)?),
            None => settings,
        })
    }

    pub fn files(&self) -> Files<'_> {
        Files::new(&self.folders)
    }

    fn dialect(&self) -> Dialect {
        if self.dialect == Some(DialectName::Cerise) { Dialect::Cerise } else { Dialect::Capasm }
    }

    fn options(&self, files: &mut Files) -> Result<Options> {
        let mut options = Options::default();
        options.defines.clone_from(&self.defines);
        options.dialect = self.dialect();
        options.boot = match (self.boot, self.dialect) {
            (Some(BootStyle::Cerise), _) | (None, Some(DialectName::Cerise)) => Boot::Cerise,
            _ => Boot::Plain,
        };
        (options.mem_size, options.otype_max) = (self.mem_size, self.otype_max);
        options.regfile = self.regfile.as_deref().map(|path| files.source(path)).transpose()?;
        Ok(options)
    }
}

/// A whole number as capasm writes it.
pub fn number(text: &str) -> std::result::Result<u64, String> {
    let digits = text.replace('_', "");
    let parsed =
        digits.strip_prefix("0x").map_or_else(|| digits.parse(), |digits| u64::from_str_radix(digits, 16));
    parsed.map_err(|_| "expected a whole number below 2^64, such as 4096, 1_000_000 or 0x1000".into())
}

fn number_up_to(text: &str, max: u32) -> std::result::Result<u32, String> {
    number(text)?
        .try_into()
        .ok()
        .filter(|&number| number <= max)
        .ok_or_else(|| format!("it can be {max} at most"))
}

fn size(text: &str) -> std::result::Result<u64, String> {
    let upper = text.to_ascii_uppercase();
    let scaled = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
    let unit = ['K', 'M', 'G', 'T']
        .into_iter()
        .zip(1..)
        .find_map(|(unit, power)| Some((scaled.strip_suffix(unit)?, power)));
    let (digits, power) = unit.unwrap_or((scaled, 0));
    let bytes = number(digits.trim()).ok().and_then(|count| count.checked_mul(1024u64.pow(power)));
    bytes.ok_or_else(|| "expected a size such as 4096, 64K, 512M or 2G".into())
}

/// Parses `--time`.
pub fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds, such as 10 or 0.5")
}
