//! The tokens of one line.

use cerisier_isa::Operator;
use logos::Logos;

/// A token carries nothing: its text is read back through its span.
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t]+")]
#[rustfmt::skip]
pub enum Token {
    #[regex(r"[A-Za-z_][A-Za-z0-9_]*(\.[A-Za-z_][A-Za-z0-9_]*)*")] Name,
    #[regex(r"\$[A-Za-z_][A-Za-z0-9_]*")] Parameter,
    // Letters belong to it, so that `12ab` is one bad number and not two operands.
    #[regex(r"[0-9][0-9A-Za-z_]*")] Number,
    #[regex(r#""[^"]*""#)] Quoted,
    #[token("&CURRENT_ADDR")] CurrentAddr,
    #[token(";")] Comment,

    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token(",")] Comma,
    #[token(":")] Colon,
    #[token("::")] Colons,
    #[token(":=")] Assign,
    #[token("#")] Hash,
    #[token("..")] Dots,

    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("<<")] ShiftLeft,
    #[token(">>")] ShiftRight,
    #[token("&")] Ampersand,
    #[token("|")] Bar,
    #[token("^")] Caret,
    #[token("==")] Equal,
    #[token("!=")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessEqual,
    #[token(">")] Greater,
    #[token(">=")] GreaterEqual,
    #[token("&&")] And,
    #[token("||")] Or,
    #[token("==>")] Implies,
    #[token("!")] Not,

    // The rest depend on their surroundings, so `tokens` makes them.
    Unknown,
    /// Any binary operator, where all have the same precedence.
    Flat(Operator),
    Register,
    Function,
    Encode,
    Quantifier,
    In,
    Mem,
    Operands,
    Arguments,
    Expression,
    Predicate,
    Assignment,
    Signature,
    Identifier,
}

impl Token {
    pub fn opens(self) -> bool {
        matches!(self, Token::OpenParen | Token::OpenBracket | Token::OpenBrace)
    }

    pub fn closes(self) -> bool {
        matches!(self, Token::CloseParen | Token::CloseBracket | Token::CloseBrace)
    }

    /// What this means between two operands in the Cerise dialect, where `&&` and `||` are bitwise.
    pub fn flat_operator(self) -> Option<Operator> {
        Some(match self {
            Token::Plus => Operator::Add,
            Token::Minus => Operator::Sub,
            Token::Star => Operator::Mul,
            Token::Slash => Operator::Div,
            Token::Percent => Operator::Rem,
            Token::ShiftLeft => Operator::Shl,
            Token::ShiftRight => Operator::Shr,
            Token::Ampersand | Token::And => Operator::And,
            Token::Bar | Token::Or => Operator::Or,
            Token::Caret => Operator::Xor,
            Token::Equal => Operator::Eq,
            Token::NotEqual => Operator::Ne,
            Token::Less => Operator::Lt,
            Token::LessEqual => Operator::Le,
            Token::Greater => Operator::Gt,
            Token::GreaterEqual => Operator::Ge,
            _ => return None,
        })
    }

    fn is_atom(self) -> bool {
        matches!(self, Token::Name | Token::Register | Token::Parameter | Token::Number | Token::CurrentAddr)
    }

    pub fn ends_operand(self) -> bool {
        self.is_atom() || self.closes()
    }

    /// Whether this can only be the start of an operand. A minus may be one too.
    pub fn starts_operand(self) -> bool {
        self.is_atom()
            || self.opens()
            || matches!(self, Token::Function | Token::Encode | Token::Quantifier | Token::Mem | Token::Not)
    }
}
