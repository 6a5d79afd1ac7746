//! The options that a file is assembled with.

use std::fs;
use std::path::{Path, PathBuf};

use cerisier_asm::{Boot, Dialect, Options, Original};
use serde::Deserialize;

const FILE_NAME: &str = "cerisier.json";

/// What the command line's source options say.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub(crate) options: Options,
    pub(crate) folders: Vec<PathBuf>,
    pub(crate) regfile: Option<PathBuf>,
    /// The program that a file is part of, where several include it.
    pub(crate) main: Option<PathBuf>,
    /// The folder of the `cerisier.json`.
    pub(crate) home: Option<PathBuf>,
}

/// `cerisier.json`. Its paths are from its own folder.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Project {
    defines: Vec<String>,
    include: Vec<PathBuf>,
    regfile: Option<PathBuf>,
    dialect: Option<DialectName>,
    main: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum DialectName {
    Capasm,
    Cerise,
}

impl Settings {
    /// `folders` are searched for included files.
    pub fn new(options: Options, folders: Vec<PathBuf>) -> Settings {
        Settings { options, folders, ..Settings::default() }
    }

    /// The same, with a register file that is read anew whenever it changes. It replaces that of the options.
    pub fn with_regfile(self, path: PathBuf) -> Settings {
        Settings { regfile: Some(path), ..self }
    }

    /// These, with what the nearest `cerisier.json` above `file` adds.
    pub(crate) fn for_file(&self, file: &Path) -> Result<Settings, String> {
        let mut settings = self.clone();
        let Some(path) = project_files(file).find(|path| path.is_file()) else { return Ok(settings) };
        let home = path.parent().unwrap_or(&path);
        let text = fs::read(&path).map(|bytes| Original::decode(&bytes)).map_err(|error| error.to_string());
        let project = text
            .and_then(|text| serde_json::from_str::<Project>(text.text()).map_err(|error| error.to_string()));
        let project = project.map_err(|reason| format!("cannot use `{}`: {reason}", path.display()))?;
        settings.options.defines.extend(project.defines);
        settings.folders.extend(project.include.iter().map(|folder| home.join(folder)));
        match project.dialect {
            Some(DialectName::Cerise) => {
                (settings.options.dialect, settings.options.boot) = (Dialect::Cerise, Boot::Cerise)
            }
            Some(DialectName::Capasm) => settings.options.dialect = Dialect::Capasm,
            None => {}
        }
        let placed = |path: Option<PathBuf>| path.map(|path| home.join(path));
        Ok(Settings {
            regfile: placed(project.regfile).or(settings.regfile),
            main: placed(project.main),
            home: Some(home.into()),
            ..settings
        })
    }
}

/// Each place where the `cerisier.json` of `file` could be, the nearest first.
pub fn project_files(file: &Path) -> impl Iterator<Item = PathBuf> {
    file.ancestors().skip(1).filter(|folder| folder.is_absolute()).map(|folder| folder.join(FILE_NAME))
}
