//! The full-screen debugger: its state, its keys, and the terminal.

mod draw;

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use cerisier_emu::Place;
use cerisier_image::is_printable;
use cerisier_isa::Reg;
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use crate::Session;
use crate::history::Interrupt;

const KEYS: &str = "\
Space step    Backspace undo    Enter repeat    q quit    Ctrl-C interrupt
Up, Down: choose the register whose memory is shown    PgUp, PgDn: scroll it
Start typing, or press `:`, to give a command:
";

/// How many words a page key moves the memory pane.
const PAGE: i64 = 4;

struct Screen<'s, 'a> {
    session: &'s mut Session<'a>,
    /// The command being typed.
    input: Option<String>,
    commands: Vec<String>,
    output: String,
    is_error: bool,
    /// The first line shown, while the output is too long for its pane and covers the rest.
    pager: Option<usize>,
    selected: Reg,
    memory_scroll: i64,
    has_quit: bool,
}

/// Takes over the terminal until the user quits or `should_quit` says so, and restores it in every case.
pub fn run_screen(session: &mut Session, color: bool, should_quit: &dyn Fn() -> bool) -> io::Result<()> {
    ratatui::crossterm::style::force_color_output(color);
    // This also makes a panic restore the terminal.
    let result =
        ratatui::try_init().and_then(|mut terminal| Screen::new(session).run(&mut terminal, should_quit));
    ratatui::try_restore().and(result)
}

impl<'s, 'a> Screen<'s, 'a> {
    fn new(session: &'s mut Session<'a>) -> Screen<'s, 'a> {
        let output = session.position();
        Screen {
            session,
            input: None,
            commands: Vec::new(),
            output,
            is_error: false,
            pager: None,
            selected: Reg::PC,
            memory_scroll: 0,
            has_quit: false,
        }
    }

    fn run(&mut self, terminal: &mut DefaultTerminal, should_quit: &dyn Fn() -> bool) -> io::Result<()> {
        // Keys that come during a long run wait their turn, unless Ctrl-C cancels them with the run.
        let mut waiting = VecDeque::new();
        while !self.has_quit && !self.session.has_quit() {
            terminal.draw(|frame| self.draw(frame, false))?;
            while waiting.is_empty() && !should_quit() && !event::poll(Duration::from_millis(100))? {}
            if should_quit() {
                break;
            }
            let Event::Key(key) = waiting.pop_front().map_or_else(event::read, Ok)? else { continue };
            if key.code == KeyCode::Enter {
                terminal.draw(|frame| self.draw(frame, true))?;
            }
            self.press(key, &mut || {
                while event::poll(Duration::ZERO).unwrap_or(true) {
                    match event::read() {
                        Ok(event) if !event.as_key_event().is_some_and(|key| is_control(key, 'c')) => {
                            waiting.push_back(event)
                        }
                        _ => {
                            waiting.clear();
                            return true;
                        }
                    }
                }
                should_quit()
            });
        }
        Ok(())
    }

    fn press(&mut self, key: KeyEvent, interrupt: Interrupt) {
        if key.kind == KeyEventKind::Release {
            return;
        }
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            self.has_quit |= is_control(key, 'd');
            // Some terminals send Backspace as Ctrl-H.
            match is_control(key, 'h') {
                true => self.press(KeyCode::Backspace.into(), interrupt),
                false => (self.input, self.pager) = (None, None),
            }
        } else if self.input.is_some() {
            self.edit(key.code, interrupt);
        } else if !self.page(key.code) {
            self.act(key.code, interrupt);
        }
    }

    /// Whether the pager takes the key. One that it does not take closes it.
    fn page(&mut self, key: KeyCode) -> bool {
        let Some(first) = self.pager.take() else { return false };
        let distance = match key {
            KeyCode::Up => -1,
            KeyCode::Down => 1,
            KeyCode::PageUp => -10,
            KeyCode::PageDown => 10,
            _ => {
                self.output = self.session.position();
                return matches!(key, KeyCode::Enter | KeyCode::Char('?'));
            }
        };
        self.pager = Some(first.saturating_add_signed(distance).min(self.output.lines().count() - 1));
        true
    }

    fn act(&mut self, key: KeyCode, interrupt: Interrupt) {
        match key {
            KeyCode::Char(' ') => self.execute("step", interrupt),
            KeyCode::Backspace => self.execute("back", interrupt),
            KeyCode::Enter => {
                self.execute(&self.commands.last().cloned().unwrap_or("step".into()), interrupt)
            }
            KeyCode::Char('q') => self.has_quit = true,
            KeyCode::Char('?') => {
                self.show(crate::session::help("").map(|commands| format!("{KEYS}{commands}")))
            }
            KeyCode::Char(':') => self.input = Some(String::new()),
            KeyCode::Char(first) if first.is_ascii_alphabetic() => self.input = Some(first.into()),
            KeyCode::Up | KeyCode::Down | KeyCode::Tab => {
                let shown = self.shown_registers();
                let position = shown.iter().position(|&reg| reg == self.selected).unwrap_or(0);
                let distance = if key == KeyCode::Up { shown.len() - 1 } else { 1 };
                (self.selected, self.memory_scroll) = (shown[(position + distance) % shown.len()], 0);
            }
            KeyCode::PageUp => self.memory_scroll -= PAGE,
            KeyCode::PageDown => self.memory_scroll += PAGE,
            _ => {}
        }
    }

    fn edit(&mut self, key: KeyCode, interrupt: Interrupt) {
        let Some(mut input) = self.input.take() else { return };
        match key {
            KeyCode::Enter => {
                self.commands.retain(|earlier| *earlier != input);
                self.execute(&input, interrupt);
                return self.commands.push(input);
            }
            KeyCode::Esc => return,
            KeyCode::Backspace if input.pop().is_none() => return,
            KeyCode::Char(c) if is_printable(c) => input.push(c),
            KeyCode::Up => {
                let position =
                    self.commands.iter().position(|earlier| *earlier == input).unwrap_or(self.commands.len());
                input = self.commands.get(position.saturating_sub(1)).cloned().unwrap_or(input);
            }
            _ => {}
        }
        self.input = Some(input);
    }

    fn execute(&mut self, line: &str, interrupt: Interrupt) {
        let reply = self.session.execute(line, interrupt);
        self.memory_scroll = 0;
        self.show(reply);
    }

    fn show(&mut self, reply: Result<String, String>) {
        self.is_error = reply.is_err();
        self.output = reply.unwrap_or_else(|error| error);
        self.pager = (self.output.lines().count() > draw::MAX_OUTPUT_LINES).then_some(0);
    }

    /// `pc`, the selected register, those that are not 0, and those that the last step wrote.
    fn shown_registers(&self) -> Vec<Reg> {
        let is_shown = |&reg: &Reg| {
            reg == Reg::PC || reg == self.selected || !self.session.history.machine().register(reg).is_zero()
        };
        Reg::all().filter(|reg| is_shown(reg) || self.was_written(Place::Reg(*reg))).collect()
    }

    fn was_written(&self, place: Place) -> bool {
        let is_pc = place == Place::Reg(Reg::PC);
        self.session
            .history
            .last_step()
            .is_some_and(|step| (is_pc && step.jumped) || step.writes().any(|(written, _)| written == place))
    }
}

fn is_control(key: KeyEvent, letter: char) -> bool {
    key.modifiers.contains(KeyModifiers::CONTROL) && key.code == KeyCode::Char(letter)
}

#[cfg(test)]
mod tests;
