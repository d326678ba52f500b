//! Looking at the start of an input that cannot be rewound.

use std::io::{self, Chain, Cursor, Read, Take};

/// A whole input, of which the start has been read already.
pub type Peeked<R> = Chain<Cursor<Vec<u8>>, Take<R>>;

/// The first `bytes` of `input`, or all of it if it is shorter, and the input from its start.
pub fn peek<R: Read>(mut input: R, bytes: u64) -> io::Result<(Vec<u8>, Peeked<R>)> {
    let mut start = Vec::new();
    let has_ended = (input.by_ref().take(bytes).read_to_end(&mut start)? as u64) < bytes;
    // A terminal reports its end only once, and would wait for more if it were asked again.
    let rest = input.take(if has_ended { 0 } else { u64::MAX });
    Ok((start.clone(), Cursor::new(start).chain(rest)))
}
