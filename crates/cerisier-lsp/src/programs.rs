//! The program of each open file, with its errors and verdicts. These are kept only while all that it read is unchanged.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::mpsc::Sender;

use cerisier_asm::{Diagnostic, Outline, Report};
use cerisier_image::{Image, Sources};

use crate::diagnostics::{Finding, Findings, convert, severity};
use crate::features::{Refusal, guarded};
use crate::locator::Locator;
use crate::paths::{self, canonical};
use crate::reader::{Inputs, Reader};
use crate::transport::Event;
use crate::verdicts::{Job, Verdicts};
use crate::workspace::Workspace;

pub struct Programs {
    by_root: BTreeMap<PathBuf, Program>,
    events: Sender<Event>,
    jobs: u64,
}

#[derive(Default)]
pub struct Program {
    is_current: bool,
    /// Whether it has been typed in since it was opened or saved. It gets no proof until the next save.
    is_being_edited: bool,
    /// The canonical paths of the files that it read.
    files: BTreeSet<PathBuf>,
    inputs: Inputs,
    pub errors: Findings,
    verdicts: Findings,
    job: Option<Job>,
    /// Made only once it is asked for, so that typing costs no more than assembling.
    pub outline: Option<Outline>,
}

impl Program {
    fn outdate(&mut self, is_being_edited: bool) {
        *self = Program { is_being_edited, files: std::mem::take(&mut self.files), ..Program::default() };
    }
}

impl Programs {
    pub fn new(events: Sender<Event>) -> Programs {
        Programs { by_root: BTreeMap::new(), events, jobs: 0 }
    }

    pub fn get(&mut self, root: &Path) -> &mut Program {
        self.by_root.entry(root.into()).or_default()
    }

    /// Finds each open file's program again.
    pub fn regroup(&mut self, workspace: &mut Workspace) {
        workspace.documents.iter_mut().for_each(|(path, document)| document.file = canonical(path));
        let roots: Vec<PathBuf> = workspace.documents.keys().map(|path| workspace.root_of(path)).collect();
        self.by_root.retain(|root, _| roots.contains(root));
        for (document, root) in workspace.documents.values_mut().zip(roots) {
            self.get(&root);
            document.root = root;
        }
    }

    /// Forgets what is known of the programs that read `file`.
    pub fn outdate(&mut self, file: &Path, is_being_edited: bool) {
        let readers = self.by_root.values_mut().filter(|program| program.files.contains(file));
        readers.for_each(|program| program.outdate(is_being_edited));
    }

    /// Forgets what is known of each program whose files are no longer as it saw them. Gives whether there was one.
    fn drop_stale(&mut self, workspace: &Workspace) -> bool {
        let is_stale = |program: &&mut Program| program.is_current && !program.inputs.are_current(workspace);
        let stale: Vec<_> = self.by_root.values_mut().filter(is_stale).collect();
        let has_stale = !stale.is_empty();
        stale.into_iter().for_each(|program| program.outdate(false));
        has_stale
    }

    /// Brings each program up to date.
    pub fn refresh(&mut self, workspace: &mut Workspace) {
        if self.drop_stale(workspace) {
            self.regroup(workspace);
        }
        if self.update(workspace) {
            self.regroup(workspace);
            self.update(workspace);
        }
    }

    /// Assembles what has changed, and starts its proof. Gives whether a program has gained or lost a file.
    fn update(&mut self, workspace: &Workspace) -> bool {
        let mut has_other_files = false;
        for (root, program) in self.by_root.iter_mut().filter(|(_, program)| !program.is_current) {
            let mut reader = Reader::new(workspace);
            let (image, errors) = check(workspace, root, &mut reader);
            let is_provable = |image: &Image| image.adversary.is_some() && !image.contracts.is_empty();
            if let Some(image) = image.filter(|image| !program.is_being_edited && is_provable(image))
                // An image names its files as they were included. The outline has the same files, under their paths.
                && let Ok(outline) = reader.outline(root)
            {
                self.jobs += 1;
                program.job = Some(prove(self.events.clone(), root, self.jobs, image, outline.sources));
            }
            let files = reader.files.into_keys().chain([canonical(root)]).collect();
            has_other_files |= !program.files.is_empty() && program.files != files;
            program.files = files;
            (program.inputs, program.errors, program.is_current) = (reader.inputs, errors, true);
        }
        has_other_files
    }

    pub fn receive(&mut self, workspace: &Workspace, Verdicts { root, job, sources, remarks }: Verdicts) {
        let is_awaited =
            |program: &&mut Program| program.job.as_ref().is_some_and(|current| current.number == job);
        let Some(program) = self.by_root.get_mut(&root).filter(is_awaited) else { return };
        let remarks = remarks.iter().map(|(remark, severity)| (remark, *severity));
        program.verdicts = convert(&Locator::new(workspace, &sources), &root, remarks);
        // Another program may include the same file, and have other verdicts on its lines.
        let included = program.verdicts.iter_mut().filter(|(path, _)| **path != root);
        included.flat_map(|(_, findings)| findings).for_each(|finding| finding.name_program(&root));
    }

    /// All that the editor should show, by URI. Each open file has an entry.
    pub fn findings(&self, workspace: &Workspace) -> BTreeMap<String, Vec<Finding>> {
        let mut all: BTreeMap<String, Vec<Finding>> =
            workspace.documents.values().map(|document| (document.uri.clone(), Vec::new())).collect();
        for (root, program) in &self.by_root {
            for (path, findings) in program.errors.iter().chain(&program.verdicts) {
                for uri in shown_at(workspace, root, path) {
                    let shown = all.entry(uri).or_default();
                    for finding in findings {
                        shown.extend((!shown.contains(finding)).then(|| finding.clone()));
                    }
                }
            }
        }
        all
    }
}

/// The URIs for what the program of `root` finds in the file that it read by `path`.
///
/// Another link to that file may be another program, with other verdicts. It gets them only if it is part of this one,
/// and its buffer has the text that was read.
fn shown_at(workspace: &Workspace, root: &Path, path: &Path) -> Vec<String> {
    let read = workspace.document(path);
    let open = workspace.documents.values().filter(|document| {
        document.root == root
            && read.is_some_and(|read| read.file == document.file && read.text == document.text)
    });
    let uris: Vec<String> = open.map(|document| document.uri.clone()).collect();
    if !uris.is_empty() {
        return uris;
    }
    let own = workspace.documents.get(path).map(|document| document.uri.clone());
    let by_uri = || {
        let uri = paths::uri(path)?;
        Some(workspace.documents.get(&paths::path(&uri)).map_or(uri, |document| document.uri.clone()))
    };
    own.or_else(by_uri).into_iter().collect()
}

/// The image if there is one, and the errors and warnings.
fn check(workspace: &Workspace, root: &Path, reader: &mut Reader) -> (Option<Image>, Findings) {
    let (image, report, trouble) = match guarded(|| reader.assemble(root).map_err(Refusal::failed)) {
        Ok(Ok(assembly)) => (Some(assembly.image), assembly.warnings, None),
        Ok(Err(errors)) => (None, errors, None),
        Err(Refusal(_, reason)) => (None, Report::default(), Some(Diagnostic::error(reason))),
    };
    let diagnostics =
        report.diagnostics().iter().chain(&trouble).map(|diagnostic| (diagnostic, severity(diagnostic)));
    (image, convert(&Locator::new(workspace, report.sources()), root, diagnostics))
}

fn prove(events: Sender<Event>, root: &Path, job: u64, image: Image, sources: Sources) -> Job {
    let root = root.to_owned();
    Job::start(job, image, move |remarks| {
        _ = events.send(Event::Verdicts(Verdicts {
            root: root.clone(),
            job,
            sources: sources.clone(),
            remarks,
        }))
    })
}
