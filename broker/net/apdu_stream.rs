//! Sends and receives APDUs over a byte stream, on connections from clients and to members.

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Poll, ready};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use zunion_schema::apdu::{Apdu, CodecError, FrameError, Framer};

use super::blocking::parse_message;

/// A TCP or TLS connection.
pub(crate) trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for T {}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StreamError {
    #[error("the connection was closed")]
    Closed,
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("{0}")]
    Frame(#[from] FrameError),
    #[error("the APDU is malformed or of an unsupported kind: {0}")]
    Codec(#[from] CodecError),
}

/// A connection that carries APDUs. Reading is cancel-safe. No buffer is kept while waiting for the next APDU, since
/// most associations are idle.
pub(crate) struct ApduStream {
    stream: Box<dyn Stream>,
    received: Vec<u8>,
    framer: Framer,
}

impl ApduStream {
    /// `received` is what was already read from the stream; `limit` is the largest APDU to accept.
    pub fn new(stream: Box<dyn Stream>, received: Vec<u8>, limit: usize) -> Self {
        Self { stream, received, framer: Framer::new(limit) }
    }

    /// Waits until the first byte of an APDU is there.
    pub async fn readable(&mut self) -> Result<(), StreamError> {
        if self.received.is_empty() && read_some(&mut self.stream, &mut self.received).await? == 0 {
            return Err(StreamError::Closed);
        }
        Ok(())
    }

    pub async fn receive(&mut self) -> Result<Apdu, StreamError> {
        const READ_SIZE: usize = 32 * 1024;
        self.readable().await?;
        loop {
            if let Some(length) = self.framer.frame_length(&self.received)? {
                let rest = self.received.split_off(length);
                let frame = std::mem::replace(&mut self.received, rest);
                return Ok(parse_message(length, || Apdu::decode(&frame))?);
            }
            self.received.reserve(READ_SIZE);
            if self.stream.read_buf(&mut self.received).await? == 0 {
                return Err(StreamError::Closed);
            }
        }
    }

    pub async fn send(&mut self, apdu: &Apdu) -> Result<(), StreamError> {
        self.stream.write_all(&apdu.encode()?).await?;
        Ok(self.stream.flush().await?)
    }

    /// Ends the stream, and discards what the peer still sends: closing with unread input would
    /// reset the connection, and the peer would lose our last APDU.
    pub async fn finish(mut self) -> io::Result<()> {
        self.stream.shutdown().await?;
        while read_some(&mut self.stream, &mut Vec::new()).await? > 0 {}
        Ok(())
    }
}

/// Reads once and appends the bytes to `into`. It allocates no buffer while it waits.
pub(crate) async fn read_some(
    stream: &mut (impl AsyncRead + Unpin),
    into: &mut Vec<u8>,
) -> io::Result<usize> {
    poll_fn(|context| {
        let mut space = [MaybeUninit::uninit(); 16 * 1024];
        let mut space = ReadBuf::uninit(&mut space);
        ready!(Pin::new(&mut *stream).poll_read(context, &mut space))?;
        into.extend_from_slice(space.filled());
        Poll::Ready(Ok(space.filled().len()))
    })
    .await
}
