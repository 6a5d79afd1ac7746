//! From a path and the options that every command shares to a program.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use cerisier_asm::{Assembly, Boot, Includes, MAX_SOURCE_BYTES, Options, Source};
use cerisier_emu::Limits;
use cerisier_image::Image;
use cerisier_isa::MAX_OTYPE;
use clap::{Args, ValueEnum, ValueHint};

use crate::exit::{Error, Result, reason};
use crate::output;

/// No program within the assembler's limits has a larger image.
const MAX_IMAGE_BYTES: u64 = 2 << 30;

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

/// A program, and the files that it came from.
pub struct Program {
    pub image: Image,
    /// Their canonical paths.
    pub inputs: Vec<PathBuf>,
}

impl LimitOptions {
    pub fn get(&self) -> Limits {
        let max_steps = if self.max_steps == 0 { u64::MAX } else { self.max_steps };
        Limits::DEFAULT.with_max_steps(max_steps).with_max_memory(self.max_memory)
    }
}

impl SourceOptions {
    /// Reads an image, or assembles source and shows its warnings.
    pub fn load(&self, path: &Path) -> Result<Program> {
        let mut files = Files::new(&self.folders);
        let bytes = files.open(path)?;
        let image = if Image::recognise(&bytes) {
            if *self != SourceOptions::default() {
                let message =
                    format!("`{}` is an image, and these options apply only to source", path.display());
                return Err(Error::with_help(message, "give them to `cerisier asm`, or run the source"));
            }
            Image::from_bytes(&bytes)
                .map_err(|error| Error::new(format!("cannot load `{}`: {error}", path.display())))?
        } else if bytes.is_empty() {
            return Err(Error::new(format!("`{}` is empty", display(path))));
        } else {
            let options = self.options(&mut files)?;
            warn(cerisier_asm::assemble(Source::new(display(path), bytes), &options, &mut files)?)
        };
        Ok(Program { image, inputs: files.seen.into_keys().collect() })
    }

    /// As [`SourceOptions::load`], with the code in `adversary`, if there is one, in place of the sample.
    pub fn load_with(&self, path: &Path, adversary: Option<&Path>) -> Result<Program> {
        let mut program = self.load(path)?;
        if let Some(adversary) = adversary {
            let mut files = Files::new(&self.folders);
            let source = Source::new(display(adversary), files.open(adversary)?);
            program.image = warn(cerisier_asm::assemble_adversary(source, &program.image, &mut files)?);
            program.inputs.extend(files.seen.into_keys());
        }
        Ok(program)
    }

    fn options(&self, files: &mut Files) -> Result<Options> {
        let mut options = Options::default();
        options.defines.clone_from(&self.defines);
        options.boot = if self.boot == Some(BootStyle::Cerise) { Boot::Cerise } else { Boot::Plain };
        (options.mem_size, options.otype_max) = (self.mem_size, self.otype_max);
        if let Some(path) = &self.regfile {
            options.regfile = Some(Source::new(display(path), files.open(path)?));
        }
        Ok(options)
    }
}

fn warn(assembly: Assembly) -> Image {
    output::report(&assembly.warnings);
    assembly.image
}

fn display(path: &Path) -> String {
    if path == "-" { "<stdin>".into() } else { path.display().to_string() }
}

/// The file system, as the assembler sees it.
struct Files<'a> {
    folders: &'a [PathBuf],
    /// By canonical path, the path under which each file was first read.
    seen: HashMap<PathBuf, String>,
}

impl Files<'_> {
    fn new(folders: &[PathBuf]) -> Files<'_> {
        Files { folders, seen: HashMap::new() }
    }

    /// Reads a file that the command line names.
    fn open(&mut self, path: &Path) -> Result<Vec<u8>> {
        let bytes = if path == "-" { read(io::stdin()) } else { File::open(path).and_then(read) };
        self.remember(path);
        bytes.map_err(|error| Error::new(format!("cannot read `{}`: {}", display(path), reason(&error))))
    }

    fn remember(&mut self, path: &Path) -> String {
        match fs::canonicalize(path) {
            Ok(canonical) => self.seen.entry(canonical).or_insert_with(|| display(path)).clone(),
            Err(_) => display(path),
        }
    }
}

impl Includes for Files<'_> {
    fn read(&mut self, name: &str, from: &str) -> std::result::Result<Source, String> {
        let beside = Path::new(from).parent().unwrap_or(Path::new(""));
        let folders = [beside].into_iter().chain(self.folders.iter().map(PathBuf::as_path));
        let Some(path) = folders.map(|folder| folder.join(name)).find(|path| path.exists()) else {
            return Err(format!("it is not beside `{from}`, nor in a folder given with `-I`"));
        };
        if !path.is_file() {
            return Err("it is not a regular file".into());
        }
        let bytes = File::open(&path).and_then(read).map_err(|error| reason(&error))?;
        Ok(Source::new(self.remember(&path), bytes))
    }
}

/// Reads just past the limit for what the file turns out to be, so that an endless one gets an error.
fn read(mut input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.by_ref().take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_SOURCE_BYTES && Image::recognise(&bytes) {
        input.take(MAX_IMAGE_BYTES).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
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
