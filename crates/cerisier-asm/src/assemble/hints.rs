//! `%hint`. Hints are read last, so nothing that the program means can depend on one.

use cerisier_image::{Clause, Hint, Image, Term};

use super::Assembler;
use super::evaluate::{Reach, Site};
use super::expand::Placed;
use crate::Diagnostic;
use crate::syntax::{Expr, Statement, StatementKind};

impl Assembler<'_> {
    /// An adversary has none, though it may call a macro that brings some.
    pub(super) fn add_hints(&mut self, image: &mut Image) {
        if self.host.is_none() {
            let placed = std::mem::take(&mut self.layout.hints);
            image.set_hints(placed.into_iter().filter_map(|placed| self.hint(placed)).collect());
        }
    }

    fn hint(&mut self, placed: Placed) -> Option<Clause<Hint>> {
        let Statement { kind: StatementKind::Clause(_, operands), span } =
            self.tree.statement(placed.statement)
        else {
            unreachable!("a hint is a clause")
        };
        let (site, body) = (placed.site(), self.tree.operand(operands, operands.count as usize - 1));
        let at = (operands.count == 2).then(|| self.hinted_address(self.tree.operand(operands, 0), site));
        let condition = self.compile(body, site, Reach::Hint)?;
        let register = condition
            .terms()
            .iter()
            .find_map(|term| if let Term::Reg(reg) = term { Some(reg) } else { None });
        if let (None, Some(reg)) = (at, register) {
            let error = Diagnostic::error(format!("this hint cannot read the register `{reg}`"))
                .at(self.tree.root(body).span, "")
                .note("it holds while untrusted code has control; `%hint at address: condition` may read registers");
            self.report(error, site.context.frame);
        }
        let at = at.map_or(Some(None), |addr| addr.map(Some))?;
        Some(Clause { item: Hint::new(at, condition), span: Some(span) })
    }

    fn hinted_address(&mut self, expr: Expr, site: Site) -> Option<u32> {
        let (int, end) = (self.integer(expr, site)?, self.sizes[0]);
        let addr = int.to_u32().filter(|&addr| addr < end);
        if addr.is_none() {
            let message = format!("no code can run at {}: memory is [0, {end})", self.show(&int.into()));
            self.report(Diagnostic::error(message).at(self.tree.root(expr).span, ""), site.context.frame);
        }
        addr
    }
}
