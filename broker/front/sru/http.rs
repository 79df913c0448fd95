//! Parses an HTTP request into an SRU request, and builds HTTP responses.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use encoding_rs::{Encoding, WINDOWS_1252};
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::http::uri::Authority;
use hyper::{Method, StatusCode};
use percent_encoding::percent_decode;
use zunion_schema::sru::Request;
use zunion_schema::xml::Element;

/// SRU defines about twenty parameters. The limit is needed because a parsed parameter takes far more memory
/// than its text.
const MAX_PARAMETERS: usize = 200;

pub(super) type HttpResponse = hyper::Response<Full<Bytes>>;

/// Why an HTTP request is not an SRU request.
type Rejection = (StatusCode, String);

type Parameters = Vec<(String, String)>;

pub(super) struct ParsedRequest {
    pub request: Request,
    /// Every parameter as it was given. [`Request`] does not parse the facet parameters.
    pub parameters: Parameters,
    pub databases: Vec<String>,
    /// A user and a password.
    pub login: Option<(String, String)>,
    /// The `Via` headers, joined with commas. They are used to detect a loop of brokers.
    pub via: String,
    /// The `Host` header: this server's name and port as the client knows them.
    pub host: Option<Authority>,
    wants_sru_media_type: bool,
}

impl ParsedRequest {
    pub async fn read(request: hyper::Request<Incoming>, limit: usize) -> Result<Self, Rejection> {
        let (head, body) = request.into_parts();
        let headers =
            |name: HeaderName| head.headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
        let content_type = headers(header::CONTENT_TYPE).next().unwrap_or_default().to_ascii_lowercase();
        let (media_type, rest) = content_type.split_once(';').unwrap_or((&content_type, ""));
        let charset = rest.split_once("charset=").map(|(_, name)| name.trim_matches(['"', ' ', ';']));
        let charset = charset.and_then(|name| Encoding::for_label_no_replacement(name.as_bytes()));
        let query = head.uri.query().unwrap_or_default().as_bytes();
        let (request, parameters) = match (&head.method, media_type.trim()) {
            (&Method::GET | &Method::HEAD, _) => from_forms(&[query], None)?,
            (&Method::POST, "" | "application/x-www-form-urlencoded") => {
                from_forms(&[&receive(body, limit).await?, query], charset)?
            }
            (&Method::POST, "text/xml" | "application/xml") => from_soap(&receive(body, limit).await?)?,
            (&Method::POST, _) => {
                let cause = "a POST must be application/x-www-form-urlencoded, or SOAP as text/xml";
                return Err((StatusCode::UNSUPPORTED_MEDIA_TYPE, cause.into()));
            }
            _ => return Err((StatusCode::METHOD_NOT_ALLOWED, "SRU takes GET and POST".into())),
        };
        let path = unescape(head.uri.path().trim_matches('/').as_bytes(), None);
        Ok(Self {
            request,
            parameters,
            databases: path.split('+').filter(|name| !name.is_empty()).map(str::to_owned).collect(),
            login: headers(header::AUTHORIZATION).find_map(basic_login),
            via: headers(header::VIA).collect::<Vec<_>>().join(","),
            host: headers(header::HOST).find_map(|host| host.parse().ok()),
            wants_sru_media_type: headers(header::ACCEPT)
                .any(|kinds| kinds.starts_with("application/sru+xml")),
        })
    }

    pub fn response(&self, status: StatusCode, document: String) -> HttpResponse {
        // Browsers and older clients know only `text/xml`.
        let media_type = match self.wants_sru_media_type {
            true => "application/sru+xml; charset=UTF-8",
            false => "text/xml; charset=UTF-8",
        };
        response(status, media_type, document)
    }
}

/// A refusal in plain text, after which the connection is closed.
pub(super) fn refuse(status: StatusCode, cause: impl std::fmt::Display) -> HttpResponse {
    let mut response = response(status, "text/plain; charset=UTF-8", format!("{cause}\n"));
    response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    response
}

fn response(status: StatusCode, media_type: &'static str, body: String) -> HttpResponse {
    let for_status = match status {
        StatusCode::UNAUTHORIZED => {
            Some((header::WWW_AUTHENTICATE, "Basic realm=\"zunion\", charset=\"UTF-8\""))
        }
        StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, "GET, HEAD, POST")),
        StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => Some((header::RETRY_AFTER, "5")),
        _ => None,
    };
    let always = [
        (header::CONTENT_TYPE, media_type),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // A cached response could show a copy as available after it has been lent.
        (header::CACHE_CONTROL, "no-store"),
    ];
    let mut response = HttpResponse::new(body.into());
    *response.status_mut() = status;
    let headers = always.into_iter().chain(for_status);
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

/// Reads a body of at most `limit` bytes. A larger `Content-Length` is refused before anything is read.
async fn receive(body: Incoming, limit: usize) -> Result<Bytes, Rejection> {
    let too_large = || (StatusCode::PAYLOAD_TOO_LARGE, format!("the request is over {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    // Each frame is copied, since keeping it would keep the whole buffer that it was read into.
    let (mut body, mut received) = (Limited::new(body, limit), Vec::new());
    while let Some(frame) = body.frame().await {
        match frame {
            Ok(frame) => received.extend_from_slice(frame.data_ref().map_or(&[], |data| data)),
            Err(error) if error.is::<LengthLimitError>() => return Err(too_large()),
            Err(_) => {
                return Err((StatusCode::BAD_REQUEST, "the request's body is cut short or malformed".into()));
            }
        }
    }
    Ok(received.into())
}

fn too_many_parameters() -> Rejection {
    (StatusCode::PAYLOAD_TOO_LARGE, format!("the request has over {MAX_PARAMETERS} parameters"))
}

fn from_forms(
    forms: &[&[u8]],
    charset: Option<&'static Encoding>,
) -> Result<(Request, Parameters), Rejection> {
    let read = |text: &[u8]| {
        let spaced: Vec<u8> = text.iter().map(|byte| if *byte == b'+' { b' ' } else { *byte }).collect();
        unescape(&spaced, charset)
    };
    let pairs = forms.iter().flat_map(|form| form.split(|byte| *byte == b'&')).take(MAX_PARAMETERS + 1);
    let parameters: Vec<_> = pairs
        .map(|pair| {
            let mut parts = pair.splitn(2, |byte| *byte == b'=').map(read);
            (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
        })
        .collect();
    if parameters.len() > MAX_PARAMETERS {
        return Err(too_many_parameters());
    }
    Ok((Request::from_parameters(&parameters), parameters))
}

fn from_soap(body: &[u8]) -> Result<(Request, Parameters), Rejection> {
    if body.iter().filter(|byte| **byte == b'<').count() > 2 * MAX_PARAMETERS {
        return Err(too_many_parameters());
    }
    let read = |envelope: Element| {
        let given = envelope.child("Body")?.children().next()?.children();
        let parameters = given.map(|child| (child.name().to_owned(), child.text().to_owned()));
        Some((Request::from_soap(&envelope)?, parameters.collect()))
    };
    let request = Element::parse(body).ok().and_then(read);
    request.ok_or_else(|| (StatusCode::BAD_REQUEST, "the request is not a well-formed SOAP envelope".into()))
}

fn unescape(escaped: &[u8], charset: Option<&'static Encoding>) -> String {
    text(percent_decode(escaped).collect(), charset)
}

/// Without a `charset`, text that is not valid UTF-8 is read as Latin-1, which was HTTP's default.
fn text(bytes: Vec<u8>, charset: Option<&'static Encoding>) -> String {
    let decode = |encoding: &'static Encoding, bytes: &[u8]| {
        encoding.decode_without_bom_handling(bytes).0.into_owned()
    };
    match charset {
        Some(charset) => decode(charset.output_encoding(), &bytes),
        None => String::from_utf8(bytes).unwrap_or_else(|error| decode(WINDOWS_1252, error.as_bytes())),
    }
}

fn basic_login(authorization: &str) -> Option<(String, String)> {
    let (_, encoded) =
        authorization.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let login = text(BASE64_STANDARD.decode(encoded.trim()).ok()?, None);
    let (user, password) = login.split_once(':').unwrap_or((&login, ""));
    Some((user.to_owned(), password.to_owned()))
}
