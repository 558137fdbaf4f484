//! As much of ZeroMQ's wire protocol, ZMTP 3.1 with no security, as a PUB socket needs.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

const GREETING_BYTES: usize = 64;
/// The signature, version 3.1 and the mechanism; zeros follow.
const GREETING_START: &[u8] = b"\xff\0\0\0\0\0\0\0\x01\x7f\x03\x01NULL";
const READY_AS_PUB: &[u8] = b"\x05READY\x0bSocket-Type\0\0\0\x03PUB";
const SUBSCRIBE: &[u8] = b"\x09SUBSCRIBE";
const CANCEL: &[u8] = b"\x06CANCEL";
/// With no time to live and no context.
pub(super) const PING_FRAME: &[u8] = b"\x04\x07\x04PING\0\0";
const LONG: u8 = 2;
const COMMAND: u8 = 4;
/// Far more than a subscriber has reason to send.
const MAX_FRAME_BYTES: u64 = 4096;

/// What a subscriber sends.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Request {
    Subscribe(Vec<u8>),
    Cancel(Vec<u8>),
    /// A heartbeat, with the frame that answers it.
    Ping(Vec<u8>),
    Other,
}

pub(super) fn message_frame(body: &[u8]) -> Vec<u8> {
    frame(0, body)
}

/// As against a heartbeat.
pub(super) fn is_message(frame: &[u8]) -> bool {
    frame[0] & COMMAND == 0
}

fn frame(flags: u8, body: &[u8]) -> Vec<u8> {
    match u8::try_from(body.len()) {
        Ok(length) => [&[flags, length], body].concat(),
        Err(_) => [&[flags | LONG][..], &(body.len() as u64).to_be_bytes(), body].concat(),
    }
}

/// Greets a peer as a PUB socket, and returns whether it answers pings, which came with version 3.1.
/// A peer that is no subscriber hangs up by itself.
pub(super) async fn shake_hands(stream: &mut (impl AsyncRead + AsyncWrite + Unpin)) -> io::Result<bool> {
    let mut greeting = [0; GREETING_BYTES];
    greeting[..GREETING_START.len()].copy_from_slice(GREETING_START);
    stream.write_all(&greeting).await?;
    stream.read_exact(&mut greeting).await?;
    if !matches!(greeting, [0xff, _, _, _, _, _, _, _, _, 0x7f, 3..=255, _, b'N', b'U', b'L', b'L', 0, ..]) {
        return Err(io::Error::other("it does not speak ZMTP 3 without security"));
    }
    stream.write_all(&frame(COMMAND, READY_AS_PUB)).await?;
    Ok((greeting[10], greeting[11]) >= (3, 1))
}

pub(super) async fn read_request(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<Request> {
    let flags = stream.read_u8().await?;
    let length = if flags & LONG == 0 { stream.read_u8().await?.into() } else { stream.read_u64().await? };
    if length > MAX_FRAME_BYTES {
        return Err(io::Error::other("it sent an oversized frame"));
    }
    let mut body = vec![0; length as usize];
    stream.read_exact(&mut body).await?;
    Ok(match (flags & COMMAND != 0, body.as_slice()) {
        (false, [1, prefix @ ..]) => Request::Subscribe(prefix.to_vec()),
        (false, [0, prefix @ ..]) => Request::Cancel(prefix.to_vec()),
        (true, _) if body.starts_with(SUBSCRIBE) => Request::Subscribe(body[SUBSCRIBE.len()..].to_vec()),
        (true, _) if body.starts_with(CANCEL) => Request::Cancel(body[CANCEL.len()..].to_vec()),
        (true, [4, b'P', b'I', b'N', b'G', _, _, context @ ..]) => {
            Request::Ping(frame(COMMAND, &[b"\x04PONG", context].concat()))
        }
        _ => Request::Other,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(mut bytes: &[u8]) -> io::Result<Request> {
        tokio::runtime::Builder::new_current_thread().build()?.block_on(read_request(&mut bytes))
    }

    #[test]
    fn a_ping_is_answered_with_its_context_and_a_huge_frame_is_refused() {
        assert_eq!(read(b"\x04\x09\x04PING\0\0hi").unwrap(), Request::Ping(b"\x04\x07\x04PONGhi".to_vec()));
        assert!(read(b"\x02\xff\xff\xff\xff\xff\xff\xff\xff").unwrap_err().to_string().contains("oversized"));
    }

    proptest! {
        #[test]
        fn a_frame_reads_back_whole_or_not_at_all(
            prefix in prop::collection::vec(any::<u8>(), 0..600),
            cut in 1..600usize,
        ) {
            let bytes = message_frame(&[&[1], prefix.as_slice()].concat());
            prop_assert_eq!(read(&bytes).unwrap(), Request::Subscribe(prefix.clone()));
            prop_assert_eq!(read(&frame(COMMAND, &[CANCEL, &prefix].concat())).unwrap(), Request::Cancel(prefix));
            prop_assert!(read(&bytes[..bytes.len().saturating_sub(cut)]).is_err());
        }
    }
}
