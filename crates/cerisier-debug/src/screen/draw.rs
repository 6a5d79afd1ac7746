//! The panes. Every mark is a character as well as a colour, so that it shows without colour too.

use cerisier_emu::Place;
use cerisier_image::Position;
use cerisier_isa::Reg;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Paragraph};

use super::Screen;

/// Longer output goes to the pager.
pub const MAX_OUTPUT_LINES: usize = 9;
const MIN_OUTPUT_LINES: usize = 2;

const HINTS: &str = "Space step  Backspace undo  ↑↓ register  : command  ? help  q quit";
const CHANGED: Style = Style::new().yellow().bold();

impl Screen<'_, '_> {
    pub(super) fn draw(&self, frame: &mut Frame, is_busy: bool) {
        let [status, body, prompt] = frame.area().layout(&Layout::vertical([
            Constraint::Length(1),
            Constraint::Fill(1),
            Constraint::Length(1),
        ]));
        frame.render_widget(self.status().reversed(), status);
        let output = self.output_lines(body.width.into());
        match self.pager {
            Some(first) => pane(frame, body, "Output: ↑↓ scroll, Esc closes", |_| {
                output.into_iter().skip(first).collect()
            }),
            None => self.draw_panes(frame, body, output),
        }
        match &self.input {
            _ if is_busy => frame.render_widget(Line::from("running; Ctrl-C interrupts").bold(), prompt),
            Some(input) => {
                let hidden = (input.chars().count() + 2).saturating_sub(prompt.width.into());
                let line = Line::from(format!(":{}", input.chars().skip(hidden).collect::<String>()));
                frame.set_cursor_position((prompt.x + line.width() as u16, prompt.y));
                frame.render_widget(line, prompt);
            }
            None => frame.render_widget(Line::from(HINTS).dim(), prompt),
        }
    }

    fn draw_panes(&self, frame: &mut Frame, area: Rect, output: Vec<Line<'static>>) {
        let output_height = output.len().clamp(MIN_OUTPUT_LINES, MAX_OUTPUT_LINES + 3) as u16 + 1;
        let [panes, output_area] =
            area.layout(&Layout::vertical([Constraint::Fill(1), Constraint::Length(output_height)]));
        let right_width = (area.width * 2 / 5).clamp(30, 48);
        let [left, right] = panes
            .layout(&Layout::horizontal([Constraint::Fill(1), Constraint::Length(right_width)]).spacing(1));
        let [source, memory] = left.layout(&Layout::vertical([Constraint::Fill(3), Constraint::Fill(2)]));
        let enclave_height = (self.session.history.machine().enclaves().len().max(1) as u16)
            .saturating_add(1)
            .min(right.height / 3);
        let [registers, enclaves] =
            right.layout(&Layout::vertical([Constraint::Fill(1), Constraint::Length(enclave_height)]));

        let position = self.source_position();
        pane(
            frame,
            source,
            position.map_or("Code", |position| position.file.name()),
            |height| match position {
                Some(position) => self.source(position, height),
                None => self.memory(Reg::PC, 0, height),
            },
        );
        let bounds = self.session.history.machine().register(self.selected).footprint();
        let bounds =
            bounds.map_or(String::new(), |range| format!(", bounds [{}, {})", range.start, range.end));
        pane(frame, memory, &format!("Memory at {}{bounds}", self.selected), |height| {
            self.memory(self.selected, self.memory_scroll, height)
        });
        pane(frame, registers, "Registers", |height| self.registers(height));
        pane(frame, enclaves, "Enclaves", |height| self.enclaves(height));
        pane(frame, output_area, "Output", |_| output);
    }

    fn status(&self) -> Line<'static> {
        let (run, view) = (self.session.history.run(), &self.session.view);
        let place = run.machine().pc().map_or(String::new(), |pc| {
            format!(
                " │ {}: {}",
                view.names.location(pc.addr),
                view.names.instr_or_word(run.machine().memory(pc.addr))
            )
        });
        let state = if run.outcome().is_some() {
            view.headline(run)
        } else {
            format!("step {}", run.machine().steps())
        };
        Line::from(format!(" {state}{place}"))
    }

    /// The output, with long lines broken and the trace's wide columns closed up.
    fn output_lines(&self, width: usize) -> Vec<Line<'static>> {
        let style = if self.is_error { Style::new().red() } else { Style::new() };
        let lines = self.output.lines().flat_map(|line| {
            let mut chars: Vec<char> = line.chars().collect();
            while (width + 1..3 * width).contains(&chars.len()) && !line.contains('│') {
                let Some(gap) = chars.windows(3).rposition(|three| three == [' '; 3]) else { break };
                chars.remove(gap);
            }
            wrap(&chars, width.max(1))
        });
        lines.take(self.pager.unwrap_or(0) + 1000).map(|line| Line::styled(line, style)).collect()
    }

    fn source_position(&self) -> Option<Position<'_>> {
        let debug = &self.session.view.image.debug;
        debug.position(self.session.history.machine().pc()?.addr)
    }

    fn source(&self, here: Position, height: usize) -> Vec<Line<'static>> {
        let debug = &self.session.view.image.debug;
        let stops = self.session.stops.addrs().filter_map(|addr| debug.position(addr));
        let stops: Vec<usize> =
            stops.filter(|stop| stop.file.span() == here.file.span()).map(|stop| stop.line).collect();
        let numbers = (here.line.saturating_sub(height / 2).max(1)..).take(height);
        let lines = numbers.map_while(|number| {
            let text: String = here.file.line(number)?.chars().take(500).collect();
            let marks = (
                if stops.contains(&number) { '●' } else { ' ' },
                if number == here.line { '▶' } else { ' ' },
            );
            let (code, comment) = text.split_at(text.find(';').unwrap_or(text.len()));
            // Aligned comments would be off the edge of a narrow pane.
            let code = if code.trim().is_empty() { code.into() } else { format!("{} ", code.trim_end()) };
            let gutter = format!("{number:>4}{}{} ", marks.0, marks.1);
            let line = Line::from(vec![
                gutter.into(),
                code.replace('\t', "    ").into(),
                comment.replace('\t', " ").dim(),
            ]);
            Some(if number == here.line { line.green().bold() } else { line })
        });
        lines.collect()
    }

    fn registers(&self, height: usize) -> Vec<Line<'static>> {
        let (shown, machine) = (self.shown_registers(), self.session.history.machine());
        let of_interest = shown
            .iter()
            .rposition(|&reg| reg == self.selected || self.was_written(Place::Reg(reg)))
            .unwrap_or(0);
        let lines = shown.into_iter().skip((of_interest + 1).saturating_sub(height)).map(|reg| {
            let (is_selected, is_changed) = (reg == self.selected, self.was_written(Place::Reg(reg)));
            let word = self.session.view.names.word(machine.register(reg));
            let text = format!(
                "{}{:<3}{} {word}",
                if is_selected { '▶' } else { ' ' },
                reg.to_string(),
                if is_changed { '*' } else { ' ' }
            );
            Line::styled(text, if is_changed { CHANGED } else { Style::new() })
        });
        lines.collect()
    }

    /// The words around where `reg` points, with a bar beside those in its bounds.
    fn memory(&self, reg: Reg, scroll: i64, height: usize) -> Vec<Line<'static>> {
        let (machine, view) = (self.session.history.machine(), &self.session.view);
        let Some((range, cap)) = machine.register(reg).footprint().zip(machine.register(reg).fields()) else {
            return vec![Line::from(format!(" {reg} holds no capability")).dim()];
        };
        let last_first = i64::from(view.image.addr_max.saturating_sub(height as u32));
        // A capability that points far outside its bounds says more through them than through its address.
        let centre = if range.is_empty() { cap.addr } else { cap.addr.clamp(range.start, range.end) };
        let first = (i64::from(centre) - height as i64 / 2 + scroll).clamp(0, last_first) as u32;
        let lines = (first..view.image.addr_max).take(height).map(|addr| {
            let bar = match (addr == range.start, addr + 1 == range.end) {
                _ if !range.contains(&addr) => ' ',
                (true, true) => '[',
                (true, false) => '┌',
                (false, true) => '└',
                (false, false) => '│',
            };
            let label = view
                .image
                .debug
                .label_before(addr)
                .filter(|label| label.addr == addr)
                .map_or("", |label| &label.name);
            let (pointer, is_changed) =
                (if addr == cap.addr { '▶' } else { ' ' }, self.was_written(Place::Mem(addr)));
            let contents = view.names.contents(addr, machine.memory(addr));
            let text = format!(
                "{addr:>4}{bar}{pointer}{}{label:<15} {contents}",
                if is_changed { '*' } else { ' ' }
            );
            let style = if range.contains(&addr) { Style::new().cyan() } else { Style::new().dim() };
            Line::styled(text, if is_changed { CHANGED } else { style })
        });
        lines.collect()
    }

    /// The latest enclaves.
    fn enclaves(&self, height: usize) -> Vec<Line<'static>> {
        let machine = self.session.history.machine();
        let enclaves = machine.enclaves();
        let lines =
            machine.indexed_enclaves().skip(enclaves.len().saturating_sub(height)).map(|(index, enclave)| {
                let (name, code) = (self.session.view.names.int(&enclave.identity), &enclave.code);
                Line::from(format!(
                    "{}{index} {name} [{}, {})",
                    if enclave.is_live { ' ' } else { '✗' },
                    code.start,
                    code.end
                ))
            });
        if enclaves.is_empty() { vec![Line::from(" none yet").dim()] } else { lines.collect() }
    }
}

/// Breaks a line after a space where there is one.
fn wrap(mut chars: &[char], width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    while chars.len() > width {
        let length = chars[..width].iter().rposition(|&c| c == ' ').map_or(width, |space| space + 1);
        lines.extend(chars.split_off(..length).map(String::from_iter));
    }
    lines.push(String::from_iter(chars));
    lines
}

/// Draws a title rule, and below it the lines that `lines` makes for the height that is left.
fn pane(frame: &mut Frame, area: Rect, title: &str, lines: impl FnOnce(usize) -> Vec<Line<'static>>) {
    let block = Block::new()
        .borders(Borders::TOP)
        .border_style(Style::new().dim())
        .title(format!("─ {title} ").not_dim().bold());
    let lines = lines(block.inner(area).height.into());
    frame.render_widget(Paragraph::new(lines).block(block), area);
}
