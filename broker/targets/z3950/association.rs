//! One association with a server: connecting, the Init, and exchanging APDUs.

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use rustls::pki_types::ServerName;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};
use tokio_rustls::TlsConnector;
use zunion_schema::apdu::{
    self, Apdu, Authentication, Close, DatabaseName, Flags, IdPass, Information, InitRequest, InitResponse,
    OtherInformation, ResourceControlResponse, Version,
};
use zunion_schema::charset::Charset;
use zunion_schema::query::Query;

use crate::config::{self, Endpoint, Login, LoginForm, Profile};
use crate::net::apdu_stream::{ApduStream, Stream, StreamError};
use crate::net::tls;
use crate::targets::failure::SetupError;
use crate::targets::{Failure, FailureKind};

/// The idle time before a TCP keepalive is sent, short enough that a firewall does not drop the connection.
const KEEPALIVE: Duration = Duration::from_secs(60);

/// Opens associations with one server.
pub(crate) struct Dialer {
    host: String,
    port: u16,
    databases: Vec<String>,
    tls: Option<(TlsConnector, ServerName<'static>)>,
    profile: Profile,
}

impl Dialer {
    pub fn new(settings: &config::Target) -> Result<Self, SetupError> {
        let Endpoint::Z3950 { host, port, databases, tls } = settings.endpoint.clone() else {
            return Err(SetupError::NotZ3950(settings.endpoint.to_string()));
        };
        let host = host.trim_matches(['[', ']']).to_owned();
        let mut connector = None;
        if tls {
            let config = tls::client_config(settings.ca_file.as_deref())?;
            let name =
                ServerName::try_from(host.clone()).map_err(|_| SetupError::ServerName(host.clone()))?;
            connector = Some((Arc::new(config).into(), name));
        }
        Ok(Self { host, port, databases, tls: connector, profile: settings.profile.clone() })
    }

    pub fn databases(&self) -> Vec<DatabaseName> {
        self.databases.iter().map(|name| name.as_str().into()).collect()
    }

    pub async fn dial(&self, login: Option<&Login>) -> Result<Association, Failure> {
        let Profile { connect_timeout, max_response_size, query_charset, .. } = self.profile;
        let stream = timeout(connect_timeout, self.connect())
            .await
            .map_err(|_| Failure::new(FailureKind::Timeout, format!("no connection in {connect_timeout:?}")))?
            .map_err(|e| Failure::new(FailureKind::of_io_error(&e), format!("cannot connect: {e}")))?;
        let mut association = Association {
            stream: ApduStream::new(stream, Vec::new(), max_response_size),
            init_response: InitResponse::default(),
            charset: query_charset,
            result_set: None,
        };
        let Apdu::InitResponse(init_response) = association.exchange(&self.init(login)).await? else {
            return Err(wrong_apdu("Init"));
        };
        if !init_response.result {
            let mut reason =
                init_response.refusal().map_or(String::new(), |reason| format!(" with {reason}"));
            if let Some(login) = login {
                reason = login.password.redact(&reason);
            }
            return Err(Failure::new(FailureKind::Login, format!("it refused the Init{reason}")));
        }
        let selected = init_response.other_info.as_ref().and_then(apdu::selected_charset);
        association.charset = selected.filter(|_| query_charset == Charset::Auto).unwrap_or(query_charset);
        association.init_response = init_response;
        Ok(association)
    }

    async fn connect(&self) -> std::io::Result<Box<dyn Stream>> {
        let stream = TcpStream::connect((self.host.as_str(), self.port)).await?;
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
        Ok(match &self.tls {
            Some((connector, name)) => Box::new(connector.connect(name.clone(), stream).await?),
            None => Box::new(stream),
        })
    }

    fn init(&self, login: Option<&Login>) -> Apdu {
        let options = [Flags::SEARCH, Flags::PRESENT, Flags::SCAN, Flags::EXTENDED_SERVICES];
        let can_use_utf8 = matches!(self.profile.query_charset, Charset::Auto | Charset::Utf8);
        let negotiation =
            (self.profile.negotiate_charset && can_use_utf8).then_some(Flags::NEGOTIATION_MODEL);
        // Half of `max_response_size`, because a server counts only the records' bytes and may go over by one record.
        let size = (self.profile.max_response_size / 2).min(i32::MAX as usize) as i64;
        Apdu::InitRequest(InitRequest {
            protocol_version: Flags::versions(Version::V3),
            options: Flags::new(options.into_iter().chain(negotiation)),
            preferred_message_size: size,
            exceptional_record_size: size,
            authentication: login.map(authentication),
            implementation_name: Some("zunion".into()),
            implementation_version: Some(env!("CARGO_PKG_VERSION").into()),
            other_info: negotiation.and_then(|_| apdu::propose_utf8()),
            ..InitRequest::default()
        })
    }
}

fn authentication(login: &Login) -> Authentication {
    let password = login.password.expose();
    match login.form {
        LoginForm::Open if password.is_empty() => Authentication::Open(login.user.as_str().into()),
        LoginForm::Open => Authentication::Open(format!("{}/{password}", login.user).into()),
        LoginForm::IdPass => Authentication::IdPass(IdPass {
            group: login.group.as_deref().map(Into::into),
            user: Some(login.user.as_str().into()),
            password: Some(password.into()),
        }),
    }
}

/// The association's one result set, always named `default`, the only name that all servers take.
pub(super) struct ResultSet {
    pub query: Query,
    pub hits: Option<u64>,
    pub made_at: Instant,
}

pub(crate) struct Association {
    stream: ApduStream,
    pub init_response: InitResponse,
    /// The character set of search terms.
    charset: Charset,
    pub(super) result_set: Option<ResultSet>,
}

impl Association {
    /// Sends a request and waits for the next APDU that is not a progress report.
    pub async fn exchange(&mut self, request: &Apdu) -> Result<Apdu, Failure> {
        self.stream.send(request).await?;
        loop {
            match self.stream.receive().await? {
                Apdu::ResourceControlRequest(report) if report.response_required => {
                    let reply =
                        ResourceControlResponse { proceed: true, ..ResourceControlResponse::default() };
                    self.stream.send(&Apdu::ResourceControlResponse(reply)).await?;
                }
                Apdu::ResourceControlRequest(_) => {}
                Apdu::Close(close) => {
                    let cause = format!("it closed the association with reason {}", close.reason);
                    return Err(Failure::new(FailureKind::Connection, cause));
                }
                response => return Ok(response),
            }
        }
    }

    /// Whether the association is safe to reuse: the server has not closed it, and has sent no unrequested
    /// APDU that would be mistaken for the next response.
    pub(super) fn is_quiet(&mut self) -> bool {
        self.stream.readable().now_or_never().is_none()
    }

    /// Sends a Close, which frees the session immediately. A server's licence may allow only a few sessions.
    pub async fn close(mut self) {
        if self.version() == Some(Version::V3) {
            let close = Apdu::Close(Close { reason: Close::FINISHED, ..Close::default() });
            let _ = timeout(Duration::from_secs(1), self.stream.send(&close)).await;
        }
    }

    fn version(&self) -> Option<Version> {
        self.init_response.protocol_version.highest_version()
    }

    pub fn write_term(&self, text: &str) -> Option<Vec<u8>> {
        self.charset.encode_exact(text).map(Into::into)
    }

    pub fn read_term(&self, octets: &[u8]) -> String {
        self.charset.decode(octets).into_owned()
    }

    /// The `otherInfo` that names the brokers a request has passed through, to detect loops. Old servers mishandle that
    /// field, so it goes only to servers that could pass it on: another zunion, or a proxy built on YAZ.
    pub(super) fn via(&self, brokers: &[String]) -> Option<OtherInformation> {
        let name = self.init_response.implementation_name.as_ref()?.text();
        let can_forward = ["zunion", "YAZ"].iter().any(|known| name.contains(known));
        let entries = brokers.iter().map(|broker| Information::Character(broker.as_str().into()));
        (can_forward && self.version() == Some(Version::V3)).then(|| OtherInformation::new(entries))
    }
}

pub(super) fn wrong_apdu(request: &str) -> Failure {
    Failure::new(FailureKind::Protocol, format!("it answered {request} with another kind of APDU"))
}

impl From<StreamError> for Failure {
    fn from(error: StreamError) -> Self {
        match error {
            StreamError::Closed | StreamError::Io(_) => Self::new(FailureKind::Connection, error),
            StreamError::Frame(_) | StreamError::Codec(_) => Self::new(FailureKind::Protocol, error),
        }
    }
}
