//! Text files as editors save them.

/// Decodes UTF-8, or UTF-16 with a byte-order mark. The error says how to mend the file.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<String, String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        odd.is_empty().then(|| char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok())?
    };
    let text: Option<String> = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0'))
        .ok_or_else(|| "not UTF-8 text, nor UTF-16 with a byte-order mark; save it as UTF-8".to_owned())
}

/// The start of `text`, with nothing in it that a terminal would act on.
pub(super) fn printable(text: &str) -> String {
    text.chars().take(300).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
