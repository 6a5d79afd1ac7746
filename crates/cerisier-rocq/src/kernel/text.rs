//! Words, instructions and conditions as Gallina. A name from the source gets in only as an identifier that is made here.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};

use cerisier_image::{Binder, Condition, Image, SealedSet, Term};
use cerisier_isa::{Cap, Instr, Int, Operand, Operator, Word};

use super::Untranslatable;
use crate::comments::comment;
use crate::names::Names;
use crate::terms::constructor;

/// The longest line of a list.
const WIDTH: usize = 120;
/// A longer literal would be a very deep term.
const BLOCK_BYTES: usize = 32;

/// Writes the parts of one image.
pub struct Writer<'a> {
    image: &'a Image,
    /// The integers that have a name.
    pub named: HashMap<Int, String>,
    /// By its index, the name of each label that has been used. Without it, an address is a number.
    labels: Option<RefCell<(Names, BTreeMap<usize, String>)>>,
}

/// The text of part of a condition.
#[derive(Clone, Default)]
struct Part {
    text: String,
    is_compound: bool,
    /// Its value, if it may be an address.
    number: Option<u32>,
}

impl<'a> Writer<'a> {
    /// One that uses nothing from the source.
    pub fn plain(image: &'a Image) -> Writer<'a> {
        Writer { image, named: HashMap::new(), labels: None }
    }

    pub fn with_labels(image: &'a Image) -> Writer<'a> {
        Writer { labels: Some(RefCell::default()), ..Writer::plain(image) }
    }

    /// The definitions of the labels that have been used.
    pub fn label_definitions(&self) -> String {
        let used = self.labels.iter().flat_map(|labels| labels.borrow().1.clone());
        used.map(|(index, name)| format!("Definition {name} := {}.\n", self.image.debug.labels[index].addr))
            .collect()
    }

    /// The indices of the labels at `addr`.
    pub fn labels_at(&self, addr: u32) -> std::ops::Range<usize> {
        let labels = &self.image.debug.labels;
        labels.partition_point(|label| label.addr < addr)..labels.partition_point(|label| label.addr <= addr)
    }

    /// Where something starts.
    pub fn address(&self, addr: u32) -> String {
        self.label(self.labels_at(addr).next_back()).unwrap_or_else(|| addr.to_string())
    }

    /// Where something ends.
    pub fn end(&self, addr: u32) -> String {
        self.label(self.labels_at(addr).next()).unwrap_or_else(|| addr.to_string())
    }

    fn label(&self, index: Option<usize>) -> Option<String> {
        let (index, (names, used)) = (index?, &mut *self.labels.as_ref()?.borrow_mut());
        Some(
            used.entry(index)
                .or_insert_with(|| names.fresh(&self.image.debug.labels[index].name, "addr"))
                .clone(),
        )
    }

    /// It needs no brackets around it.
    pub fn int(&self, int: &Int) -> String {
        if let Some(name) = self.named.get(int) {
            return name.clone();
        }
        let sign = if int.is_negative() { "- " } else { "" };
        if int.bits() <= 8 * BLOCK_BYTES as u64 {
            return if int.is_negative() { format!("({int})") } else { int.to_string() };
        }
        let size = if int.is_negative() { Operator::Sub.apply(&Int::ZERO, int).ok() } else { None };
        let bytes = size.as_ref().unwrap_or(int).to_le_bytes();
        let blocks = bytes.chunks(BLOCK_BYTES).rev().map(|block| {
            format!("0x{}", block.iter().rev().map(|byte| format!("{byte:02x}")).collect::<String>())
        });
        format!("({sign}digits [{}])%Z", blocks.collect::<Vec<_>>().join(";\n    "))
    }

    pub fn word(&self, word: &Word) -> String {
        let fields = |Cap { perm, base, end, addr }| match perm.is_sealing() {
            true => format!("{} {base} {end} {addr}", perm.name()),
            false => {
                format!("{} {} {} {}", perm.name(), self.address(base), self.end(end), self.address(addr))
            }
        };
        match (word.as_int(), word.as_sealed(), word.fields()) {
            (Some(int), ..) => format!("Int {}", self.int(&int)),
            (_, Some((otype, cap)), _) => format!("Sealed {otype} (Sealable {})", fields(cap)),
            (.., cap) => format!("Cap {}", fields(cap.expect("it is no integer"))),
        }
    }

    pub fn instr(&self, instr: &Instr) -> String {
        let operands = instr.operands().map(|operand| match operand {
            Operand::Reg(reg) => format!(" {reg}"),
            Operand::Imm(int) => format!(" {}", self.int(&int)),
        });
        let name = constructor(instr.opcode()).unwrap_or_else(|_| format!("{:?}", instr.opcode()));
        name + &operands.collect::<String>()
    }

    /// The words from `range` as a list, with a line for each label.
    pub fn words(&self, range: std::ops::Range<u32>) -> String {
        let debug = &self.image.debug;
        let mut lines = vec![String::new()];
        for addr in range.clone() {
            let is_code = self.labels.is_none()
                || debug.origin(addr).map_or(debug.origins.is_empty(), |origin| origin.is_instruction);
            let word = self.image.word(addr);
            let text = word
                .as_instr()
                .filter(|_| is_code)
                .map_or_else(|| self.word(word), |instr| self.instr(&instr));
            let labels: Vec<_> =
                self.labels_at(addr).map(|index| debug.labels[index].name.as_str()).collect();
            if !labels.is_empty() && self.labels.is_some() {
                lines.extend([format!("  {}", comment(&format!("{}:", labels.join(", ")))), String::new()]);
            }
            if lines.last().is_some_and(|line| line.len() + text.len() + 2 > WIDTH) {
                lines.push(String::new());
            }
            let line = lines.last_mut().expect("there is a line");
            let (gap, end) =
                (if line.is_empty() { "  " } else { " " }, if addr + 1 < range.end { ";" } else { "" });
            line.extend([gap, &text, end]);
        }
        lines.retain(|line| !line.is_empty());
        if range.is_empty() { "[]".into() } else { format!("[[\n{} ]]", lines.join("\n")) }
    }

    /// It needs no brackets around it.
    pub fn condition(&self, condition: &Condition) -> Result<String, Untranslatable> {
        let (mut is_known, mut depths) = (true, quantifier_depths(condition).into_iter());
        let whole = condition.fold(|_, term, operands: &mut [Part]| {
            let depth = term.binder().and_then(|_| depths.next()).unwrap_or(0);
            self.part(term, operands, depth).unwrap_or_else(|| {
                is_known = false;
                Part::default()
            })
        });
        let unknown = || Untranslatable(format!("Rocq has no form for `{}`", condition.text(None)));
        is_known.then(|| format!("({})%condition", whole.text)).ok_or_else(unknown)
    }

    fn part(&self, term: &Term, operands: &[Part], depth: usize) -> Option<Part> {
        let inner =
            |part: &Part| if part.is_compound { format!("({})", part.text) } else { part.text.clone() };
        let place = |part: &Part| part.number.map_or_else(|| inner(part), |addr| self.address(addr));
        let applied = |head: &str| {
            format!("{head}{}", operands.iter().map(|part| format!(" {}", inner(part))).collect::<String>())
        };
        let infix = |symbol| format!("{} {symbol} {}", inner(&operands[0]), inner(&operands[1]));
        let own = placeholder(depth);
        let text = match term {
            Term::Word(word) => match word.as_int() {
                Some(int) => {
                    return Some(Part { text: self.int(&int), is_compound: false, number: int.to_u32() });
                }
                None => format!("Word ({})", self.word(word)),
            },
            Term::Reg(reg) => return Some(Part::atom(reg.to_string())),
            Term::Steps | Term::It | Term::SealingOType => return Some(Part::atom(format!("{term:?}"))),
            Term::Variable(depth) => format!("Var {}", placeholder(usize::from(*depth))),
            Term::Mem => format!("Mem {}", place(&operands[0])),
            Term::Field(field) => applied(&format!("Field {field:?}")),
            Term::Negate | Term::Not | Term::Old | Term::IsInt | Term::Data => applied(&format!("{term:?}")),
            Term::And => infix("&&"),
            Term::Or => infix("||"),
            Term::Implies => infix("==>"),
            Term::Binary(operator) if let Some(symbol) = symbol(*operator) => infix(symbol),
            Term::Binary(operator) => applied(&format!("Binary {}", operator_name(*operator)?)),
            Term::Cap => applied("MakeCap"),
            Term::Sealed => applied("MakeSealed"),
            Term::Forall(_) => applied(&format!("Forall {own}")),
            Term::Sum(_) => applied(&format!("Sum {own}")),
            Term::ForallSealed(set, _) => applied(&format!("ForallSealed {own} {}", set_name(*set))),
            _ => return None,
        };
        let text = term.binder().map_or(text.clone(), |binder| text.replace(&own, &variable(binder, depth)));
        Some(Part { text, is_compound: true, number: None })
    }
}

impl Part {
    fn atom(text: String) -> Part {
        Part { text, ..Part::default() }
    }
}

/// For each quantifier in turn, how many others have it in their body.
fn quantifier_depths(condition: &Condition) -> Vec<usize> {
    condition.fold(|_, term, operands: &mut [Vec<usize>]| {
        if let (Some(_), Some(body)) = (term.binder(), operands.last_mut()) {
            body.iter_mut().for_each(|depth| *depth += 1);
        }
        operands.concat().into_iter().chain(term.binder().map(|_| 0)).collect()
    })
}

/// What stands for the variable at this depth, until its quantifier gives it a name.
fn placeholder(depth: usize) -> String {
    format!("<variable {depth}>")
}

/// It has a prime for each quantifier around its own, so that none hides another.
fn variable(binder: &Binder, depth: usize) -> String {
    let name = binder.name().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    format!("\"{name}{}\"", "'".repeat(depth))
}

fn set_name(set: SealedSet) -> &'static str {
    match set {
        SealedSet::OType => "WithOType",
        SealedSet::Signed => "Signed",
        SealedSet::Encrypted => "Encrypted",
    }
}

/// The notation for an operator, if it has one.
fn symbol(operator: Operator) -> Option<&'static str> {
    Some(match operator {
        Operator::Add => "+",
        Operator::Sub => "-",
        Operator::Mul => "*",
        Operator::Eq => "==",
        Operator::Ne => "!=",
        Operator::Lt => "<",
        Operator::Le => "<=",
        Operator::Gt => ">",
        Operator::Ge => ">=",
        _ => return None,
    })
}

/// The name of each other one.
fn operator_name(operator: Operator) -> Option<&'static str> {
    Some(match operator {
        Operator::Div => "Quotient",
        Operator::Rem => "Remainder",
        Operator::Mod => "Modulo",
        Operator::Concat => "Concat",
        Operator::Shl => "ShiftLeft",
        Operator::Shr => "ShiftRight",
        Operator::And => "BitAnd",
        Operator::Or => "BitOr",
        Operator::Xor => "BitXor",
        _ => return None,
    })
}

/// A list with an item on each line.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| format!("\n    {item}")).collect();
    format!("[{}]", items.join(";"))
}
