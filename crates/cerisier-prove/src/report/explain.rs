//! `--explain`: a certificate in the paper's terms.

use super::{Report, directive};
use crate::certificate::{Case, Gift, Loc, Node, Power};
use crate::word::Owner;

fn indented(lines: impl IntoIterator<Item = String>) -> impl Iterator<Item = String> {
    lines.into_iter().map(|line| format!("  {line}"))
}

/// The sections that have lines, each under its title.
pub fn titled<'a>(sections: impl IntoIterator<Item = (&'a str, Vec<String>)>) -> String {
    let sections = sections.into_iter().filter(|(_, lines)| !lines.is_empty());
    let sections = sections.map(|(title, lines)| {
        format!("{title}:\n{}", indented(lines).map(|line| line + "\n").collect::<String>())
    });
    sections.collect::<Vec<_>>().join("\n")
}

impl Report<'_> {
    pub fn explanation(&self) -> String {
        let contracts =
            self.certificate.contracts.iter().map(|&index| directive(self.image, index)).collect();
        let nodes = |describe: &dyn Fn(Node) -> Option<String>| -> Vec<String> {
            let described = self
                .certificate
                .cases
                .iter()
                .filter_map(|(node, cases)| Some((describe(*node)?, self.alternatives(cases))));
            described
                .filter(|(_, lines)| !lines.is_empty())
                .flat_map(|(title, lines)| [title].into_iter().chain(indented(lines)))
                .collect()
        };
        let state = nodes(&|node| match node {
            Node::Part(home) => Some(self.part(home)),
            Node::Object(class) => Some(format!("each object made at {}", self.place(class))),
            _ => None,
        });
        let loops = nodes(&|node| {
            if let Node::Loop(head) = node { Some(format!("at {}", self.place(head))) } else { None }
        });
        let sections = [
            ("The invariant includes these contracts", contracts),
            ("Entry points that the adversary can get", self.entries()),
            ("What is safe to share", self.shared()),
            ("Sealing predicates", self.predicates()),
            ("Private state, whenever the adversary runs", state),
            ("Loop invariants", loops),
        ];
        titled(sections)
    }

    fn part(&self, home: Loc) -> String {
        match home {
            Loc::Cell(addr) => format!("the part with {}", self.names.cell(addr)),
            Loc::Data(enclave) => format!("the part with the data of {}", self.enclave(enclave)),
            _ => "a part".into(),
        }
    }

    /// The cases as a disjunction, after the lines that all of them start with.
    pub fn alternatives(&self, cases: &[Case]) -> Vec<String> {
        let mut cases: Vec<Vec<String>> = cases.iter().map(|case| self.case(case)).collect();
        let Some(first) = cases.first() else { return Vec::new() };
        let is_common = |&row: &usize| cases.iter().all(|case| case.get(row) == first.get(row));
        let mut lines = first[..(0..first.len()).take_while(is_common).count()].to_vec();
        cases.iter_mut().for_each(|case| _ = case.drain(..lines.len()));
        for (index, case) in cases.into_iter().enumerate() {
            let marks = [if index == 0 { "either" } else { "or" }].into_iter().chain(std::iter::repeat(""));
            lines.extend(marks.zip(case).map(|(mark, line)| format!("{mark:<7}{line}")));
        }
        lines
    }

    fn entries(&self) -> Vec<String> {
        let entries = self.certificate.gifts().filter_map(|gift| match gift {
            Gift::Entry { addr, .. } => Some(self.place(addr)),
            Gift::Closure(_) => Some(self.gift(gift)),
            _ => None,
        });
        entries.collect()
    }

    fn shared(&self) -> Vec<String> {
        let certificate = self.certificate;
        let memory = [
            (Power::Write, "to read and write"),
            (Power::Read, "to read"),
            (Power::Execute, "to execute, and so to `einit`"),
        ];
        let memory = memory.into_iter().flat_map(|(power, what)| {
            let ranges = certificate
                .ranges(power)
                .filter(move |range| power == Power::Write || !certificate.grants(Power::Write, range));
            ranges.map(move |range| format!("{}, {what}", self.range(range)))
        });
        let otypes =
            [(Power::Seal, "seal"), (Power::Unseal, "unseal")].into_iter().flat_map(|(power, what)| {
                certificate
                    .ranges(power)
                    .map(move |range| format!("the otypes [{}, {}), to {what}", range.start, range.end))
            });
        let keys =
            certificate.gifts().filter(|gift| matches!(gift, Gift::Key { .. })).map(|gift| self.gift(gift));
        memory.chain(otypes).chain(keys).collect()
    }

    fn predicates(&self) -> Vec<String> {
        let enclaves = (0..self.certificate.layout.enclaves.len()).map(Owner::Enclave);
        let predicates = enclaves.chain([Owner::Program]).flat_map(|owner| {
            let tokens =
                self.certificate.gifts().filter(|gift| matches!(gift, Gift::Token(own, _) if *own == owner));
            let cases: Vec<Case> =
                tokens.flat_map(|gift| self.certificate.cases(Node::Gift(gift))).cloned().collect();
            let title = match owner {
                Owner::Enclave(enclave) if cases.is_empty() => {
                    format!("{} gives away no sealed word", self.enclave(enclave))
                }
                Owner::Enclave(enclave) => {
                    format!("what trusted code seals with an otype of {} is", self.enclave(enclave))
                }
                _ if cases.is_empty() => return Vec::new(),
                _ => "what trusted code seals with the program's own otypes is".into(),
            };
            [title].into_iter().chain(indented(self.alternatives(&cases))).collect()
        });
        predicates.collect()
    }
}
