//! Tells containers apart by their first bytes.

mod archive;
mod blue;
mod csv;
mod foreign;
mod sdriq;
mod wav;
mod wv;
mod ziq;

use super::contents::Contents;
use super::error::{Fault, refuse};
use super::input::Input;
use super::{ReadOptions, arrays, gnuradio, odd_start};

/// Enough for every signature.
pub(super) const HEAD_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Wav,
    Sdriq,
    GnuRadio,
    Npy,
    Mat,
    Blue,
    Ziq,
    Wv,
    Csv,
    Tar,
    Zip,
    Collection,
    /// Known, and not read: what it is, and what to do about it.
    Foreign(&'static str),
    /// Other text, alone or ahead of samples.
    Text,
}

impl Container {
    pub fn of(head: &[u8]) -> Option<Self> {
        let signatures: [(bool, Self); 10] = [
            (wav::is_wav(head), Self::Wav),
            (gnuradio::is_header(head), Self::GnuRadio),
            (head.starts_with(b"\x93NUMPY"), Self::Npy),
            (arrays::is_mat(head), Self::Mat),
            (blue::is_blue(head), Self::Blue),
            (head.starts_with(b"ZIQ_"), Self::Ziq),
            (head.starts_with(b"{TYPE:"), Self::Wv),
            (head.starts_with(b"PK\x03\x04"), Self::Zip),
            (head.get(257..262) == Some(b"ustar"), Self::Tar),
            (sdriq::is_sdriq(head), Self::Sdriq),
        ];
        let signed = signatures.into_iter().find_map(|(is_it, container)| is_it.then_some(container));
        signed.or_else(|| foreign::advice(head).map(Self::Foreign)).or_else(|| Self::of_text(head))
    }

    fn of_text(head: &[u8]) -> Option<Self> {
        let text = odd_start::leading_text(head);
        let start = text.as_deref().unwrap_or_default().trim_start();
        if start.starts_with('{') && start.contains("\"collection\"") {
            Some(Self::Collection)
        } else if let Some(advice) = foreign::advice_for_text(start) {
            Some(Self::Foreign(advice))
        } else if !start.starts_with(['{', '<']) && csv::is_csv(head) {
            Some(Self::Csv)
        } else {
            text.map(|_| Self::Text)
        }
    }

    /// Completes "it is …", for those that are read.
    pub fn readable_name(self) -> Option<&'static str> {
        Some(match self {
            Self::Wav => "a WAV file",
            Self::Sdriq => "an SDRangel .sdriq file",
            Self::GnuRadio => "a GNU Radio File Meta Sink file",
            Self::Npy => "a NumPy file",
            Self::Mat => "a MAT-file",
            Self::Blue => "a MIDAS BLUE file",
            Self::Ziq => "a ZIQ file",
            Self::Wv => "a Rohde & Schwarz .wv file",
            Self::Csv => "a table of text",
            Self::Tar | Self::Zip => "an archive",
            Self::Collection | Self::Foreign(_) | Self::Text => return None,
        })
    }

    pub fn open(self, mut input: Input, options: &ReadOptions) -> Result<Contents, Fault> {
        match self {
            Self::Wav => wav::open(input, options),
            Self::Sdriq => sdriq::open(input),
            Self::GnuRadio => gnuradio::open_attached(input, options),
            Self::Npy => arrays::open_npy(input, options),
            Self::Mat => arrays::open_mat(input, options),
            Self::Blue => blue::open(input),
            Self::Ziq => ziq::open(input),
            Self::Wv => wv::open(input),
            Self::Csv => csv::open(input, options),
            Self::Tar => archive::open_tar(input, options),
            Self::Zip => archive::open_zip(input, options),
            Self::Collection => {
                refuse!(Invalid, "it is a SigMF collection, which only lists recordings; name it, or one of them")
            }
            Self::Foreign(advice) => refuse!(Invalid, "it is {advice}"),
            Self::Text => {
                let text = odd_start::leading_text(input.peek(HEAD_BYTES)?).unwrap_or_default();
                let kind = if text.trim_start().starts_with('<') { "XML" } else { "text" };
                refuse!(
                    Ambiguous,
                    "it starts with {kind} ({:?}), not with samples or a table of I and Q; if raw samples follow a \
                     header, give its exact length with --header-bytes, and --sample-format",
                    text.chars().take(40).collect::<String>()
                )
            }
        }
    }
}
