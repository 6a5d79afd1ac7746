//! Reads messages. Unlike the reader of `lsp-server`, this one goes on after a bad one.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::mpsc::Sender;

use lsp_server::Message;

use crate::verdicts::Verdicts;

const MAX_HEADER_BYTES: u64 = 4096;

/// What the server waits for.
pub enum Event {
    Message(Message),
    /// What came was no message, for this reason.
    Garbled(String),
    Closed,
    Verdicts(Verdicts),
}

pub fn listen(input: impl Read + Send + 'static, events: Sender<Event>) -> io::Result<()> {
    let listener = std::thread::Builder::new().spawn(move || {
        let mut input = BufReader::new(input);
        while let Ok(Some(body)) = frame(&mut input) {
            _ = events.send(
                serde_json::from_slice(&body)
                    .map_or_else(|error| Event::Garbled(error.to_string()), Event::Message),
            );
        }
        _ = events.send(Event::Closed);
    });
    listener.map(drop).map_err(|error| io::Error::other(format!("cannot start a thread: {error}")))
}

/// The next body. Whatever comes before its length is skipped, such as the body of a message that gave none.
fn frame(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if input.take(MAX_HEADER_BYTES).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        match (line.rsplit_once("content-length:"), length) {
            (Some((_, digits)), _) => length = digits.trim().parse().ok(),
            (None, Some(length)) if line.trim().is_empty() => {
                let mut body = Vec::new();
                return input.take(length).read_to_end(&mut body).map(|_| Some(body));
            }
            _ => {}
        }
    }
}
