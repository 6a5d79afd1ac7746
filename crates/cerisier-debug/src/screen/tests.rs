//! What the screen shows after some keys.

use cerisier_asm::{NoIncludes, Options, Source, assemble};
use cerisier_emu::Limits;
use cerisier_image::Image;
use ratatui::Terminal;
use ratatui::backend::TestBackend;

use super::*;

fn example(name: &str) -> Image {
    let bytes = std::fs::read(format!("{}/src/screen/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    assemble(Source::new(name, bytes), &Options::default(), &mut NoIncludes).unwrap().image
}

/// In `keys`, `<` is Backspace, and `^` and `v` outside a command are the arrows.
fn screen(image: &Image, keys: &str, (width, height): (u16, u16)) -> String {
    let mut session = Session::new(image, Limits::DEFAULT);
    let mut screen = Screen::new(&mut session);
    for key in keys.chars() {
        let code = match key {
            '\n' => KeyCode::Enter,
            '<' => KeyCode::Backspace,
            '^' => KeyCode::Up,
            'v' if screen.input.is_none() => KeyCode::Down,
            other => KeyCode::Char(other),
        };
        screen.press(code.into(), &mut || false);
    }
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| screen.draw(frame, false)).unwrap();
    terminal.backend().to_string()
}

#[test]
fn screens_at_80_by_24() {
    let (soc, bounds) = (example("soc.s"), example("bounds.s"));
    insta::assert_snapshot!("after_einit", screen(&soc, ":goto 24\n vvv", (80, 24)));
    insta::assert_snapshot!("at_a_breakpoint", screen(&soc, "b client.callback\nc\n:why r", (80, 24)));
    insta::assert_snapshot!("help", screen(&soc, "?", (80, 24)));
    insta::assert_snapshot!("fault", screen(&bounds, "c\nv", (80, 24)));
    insta::assert_snapshot!("stripped", screen(&bounds.stripped(), "   ", (80, 24)));
}

#[test]
fn backspace_undoes_space() {
    let soc = example("soc.s");
    assert_eq!(screen(&soc, "     <<", (80, 24)), screen(&soc, "goto 3\n", (80, 24)));
}

#[test]
fn the_step_shows_at_any_size() {
    let soc = example("soc.s");
    for size in [(1, 1), (10, 3), (31, 7), (300, 100)] {
        for keys in ["goto 30\n", "goto 30\n?vvv", "goto 30\n:print a_long_name"] {
            assert_eq!(screen(&soc, keys, size).contains("step 30"), size.0 >= 10);
        }
    }
}
