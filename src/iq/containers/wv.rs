//! Rohde & Schwarz waveforms: tags of the form `{NAME:text}` or `{NAME-length:#bytes}`, one of which holds the samples.

use crate::iq::contents::Contents;
use crate::iq::error::{Fault, refuse};
use crate::iq::input::Input;
use crate::iq::text::printable;
use crate::iq::{Description, SampleFormat};

const MAX_TAGS: usize = 1024;
/// For a tag that does not state its length.
const MAX_TAG_BYTES: usize = 1 << 16;

pub(super) fn open(mut input: Input) -> Result<Contents, Fault> {
    let mut rate_hz = None;
    for _ in 0..MAX_TAGS {
        let ahead = input.peek(MAX_TAG_BYTES)?;
        let find = |wanted: u8, from: usize| {
            let place = ahead[from..].iter().position(|&byte| byte == wanted).map(|place| from + place);
            place.ok_or_else(|| Fault::Invalid("the .wv file has no WAVEFORM tag, or a damaged one ahead".to_owned()))
        };
        let open = find(b'{', 0)?;
        let colon = find(b':', open)?;
        let label = String::from_utf8_lossy(&ahead[open + 1..colon]).into_owned();
        let sized = label.rsplit_once('-').and_then(|(name, length)| Some((name, length.trim().parse::<u64>().ok()?)));
        let Some((name, length)) = sized else {
            let close = find(b'}', colon)?;
            let text = printable(String::from_utf8_lossy(&ahead[colon + 1..close]).trim());
            match label.trim() {
                "TYPE" if text.split(',').next().map(str::trim) != Some("SMU-WV") => refuse!(
                    Invalid,
                    "it is a Rohde & Schwarz file of type {text:?}; export one segment as a waveform of type SMU-WV"
                ),
                "CLOCK" => match text.parse() {
                    Ok(hz) => rate_hz = Some(hz),
                    Err(_) => refuse!(Invalid, "the .wv file's CLOCK, {text:?}, is not a number of hertz"),
                },
                _ => {}
            }
            input.skip(close as u64 + 1)?;
            continue;
        };
        // The length counts from the `#`.
        let mark = colon + 1 + ahead[colon + 1..].iter().take_while(|&&byte| byte == b' ').count();
        match (name.trim(), ahead.get(mark)) {
            ("WAVEFORM", Some(b'#')) => {
                input.skip(mark as u64 + 1)?;
                let description = Description::of("Rohde & Schwarz .wv file", rate_hz);
                let contents = Contents::plain(input, Some(SampleFormat::CI16), description);
                return Ok(contents.ending_after(length.saturating_sub(1)));
            }
            ("WAVEFORM", _) => refuse!(Invalid, "the .wv file's WAVEFORM tag does not start with #, as SMU-WV's does"),
            ("WWAVEFORM", _) => refuse!(Invalid, "it is an encrypted Rohde & Schwarz waveform; export a plain one"),
            _ => input.skip(length.saturating_add(mark as u64))?,
        }
    }
    refuse!(Invalid, "the .wv file has over {MAX_TAGS} tags before its samples: it is damaged")
}
