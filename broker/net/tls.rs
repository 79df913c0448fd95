//! TLS settings, for the listener, for members and for PostgreSQL. Members' certificates are always verified.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WantsClientCert, verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, ConfigBuilder, DigitallySignedStruct, Error, OtherError, RootCertStore,
    ServerConfig, SignatureScheme,
};

#[derive(Debug, thiserror::Error)]
pub(crate) enum TlsError {
    #[error("cannot set up TLS: {0}")]
    Setup(#[from] Error),
    #[error("{0} holds no PEM certificate")]
    NoCertificate(PathBuf),
    #[error("cannot read certificates from {0}: {1}")]
    UnreadableCertificates(PathBuf, pem::Error),
    #[error("cannot read an unencrypted private key from {0}: {1}")]
    UnreadableKey(PathBuf, pem::Error),
    #[error("cannot trust {0}: {advice}", advice = advice(.1))]
    UnusableCaFile(PathBuf, Error),
    #[error("cannot use {certificate} with {key}: {}", advice(.error))]
    UnusablePair { certificate: PathBuf, key: PathBuf, error: Box<Error> },
    #[error("{}", rejection(.0, .1))]
    ServerRejected(Error, &'static str),
}

static SYSTEM_ROOTS: LazyLock<RootCertStore> = LazyLock::new(|| {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
});

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, but is a far smaller build than aws-lc")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => Err(TlsError::NoCertificate(path.into())),
        Ok(found) => Ok(found),
        Err(error) => Err(TlsError::UnreadableCertificates(path.into(), error)),
    }
}

/// How much of a server's certificate is checked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Checks {
    Nothing,
    Issuer,
    IssuerAndName,
}

/// Trusts the system's CAs and the certificates in `ca_file`, each of which may be a CA's or a server's own.
pub(crate) fn client_config(ca_file: Option<&Path>) -> Result<ClientConfig, TlsError> {
    let verifier = Verifier::new(Checks::IssuerAndName, SYSTEM_ROOTS.clone(), ca_file, "`ca_file`")?;
    Ok(verifier.into_builder()?.with_no_client_auth())
}

/// As in libpq, `ca_file` replaces the system's CAs. `identity` is a client certificate and its key.
pub(crate) fn database_config(
    checks: Checks,
    ca_file: Option<&Path>,
    identity: Option<(&Path, &Path)>,
) -> Result<ClientConfig, TlsError> {
    let roots = if ca_file.is_some() { RootCertStore::empty() } else { SYSTEM_ROOTS.clone() };
    let builder = Verifier::new(checks, roots, ca_file, "`sslrootcert`")?.into_builder()?;
    let Some((certificate, key)) = identity else { return Ok(builder.with_no_client_auth()) };
    builder
        .with_client_auth_cert(certificates(certificate)?, private_key(key)?)
        .map_err(unusable_pair(certificate, key))
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, TlsError> {
    PrivateKeyDer::from_pem_file(path).map_err(|error| TlsError::UnreadableKey(path.into(), error))
}

fn unusable_pair(certificate: &Path, key: &Path) -> impl FnOnce(Error) -> TlsError {
    |error| TlsError::UnusablePair { certificate: certificate.into(), key: key.into(), error: error.into() }
}

pub(crate) fn server_config(certificate: &Path, key: &Path) -> Result<ServerConfig, TlsError> {
    let (chain, private) = (certificates(certificate)?, private_key(key)?);
    let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    let mut config = builder
        .with_no_client_auth()
        .with_single_cert(chain, private)
        .map_err(unusable_pair(certificate, key))?;
    // yaz-client mistakes a session ticket for a malformed response, and then reads each response one request late.
    config.send_tls13_tickets = 0;
    Ok(config)
}

/// Makes the usual checks, except that a certificate which is itself in `ca_file` needs no issuer. rustls's own
/// verifier refuses a self-signed certificate from `openssl req -x509`, since it is marked as a CA certificate.
#[derive(Debug)]
struct Verifier {
    checks: Checks,
    /// The setting that names `ca_file`.
    setting: &'static str,
    roots: RootCertStore,
    listed: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn new(
        checks: Checks,
        mut roots: RootCertStore,
        ca_file: Option<&Path>,
        setting: &'static str,
    ) -> Result<Self, TlsError> {
        let listed = ca_file.map(certificates).transpose()?.unwrap_or_default();
        for (certificate, path) in listed.iter().zip(ca_file.into_iter().cycle()) {
            roots.add(certificate.clone()).map_err(|error| TlsError::UnusableCaFile(path.into(), error))?;
        }
        Ok(Self { checks, setting, roots, listed, algorithms: provider().signature_verification_algorithms })
    }

    fn into_builder(self) -> Result<ConfigBuilder<ClientConfig, WantsClientCert>, Error> {
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(self)))
    }

    /// rustls cannot read the key of an X.509 version 1 certificate, which `openssl x509 -req` makes.
    fn unless_unchecked(&self, error: Error) -> Result<HandshakeSignatureValid, Error> {
        match self.checks == Checks::Nothing && is_webpki(&error, "UnsupportedCertVersion") {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(error),
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let verify = || {
            if self.checks == Checks::Nothing {
                return Ok(());
            }
            let parsed = ParsedCertificate::try_from(certificate)?;
            let (roots, algorithms) = (&self.roots, self.algorithms.all);
            match verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, algorithms) {
                // webpki checks the validity dates before the issuer, so this error means that the dates are valid.
                Err(error) if lacks_an_issuer(&error) && self.listed.contains(certificate) => {}
                chain => chain?,
            }
            if self.checks == Checks::Issuer { Ok(()) } else { verify_server_name(&parsed, name) }
        };
        let refusal =
            |error| Error::Other(OtherError(Arc::new(TlsError::ServerRejected(error, self.setting))));
        verify().map(|()| ServerCertVerified::assertion()).map_err(refusal)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        rustls::crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
            .or_else(|error| self.unless_unchecked(error))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        rustls::crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
            .or_else(|error| self.unless_unchecked(error))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Whether this is the webpki error of that name. rustls hides its type, so only the text shows it.
fn is_webpki(error: &Error, name: &str) -> bool {
    matches!(error, Error::InvalidCertificate(CertificateError::Other(other)) if format!("{other:?}").contains(name))
}

fn lacks_an_issuer(error: &Error) -> bool {
    matches!(error, Error::InvalidCertificate(CertificateError::UnknownIssuer))
        || is_webpki(error, "CaUsedAsEndEntity")
}

fn rejection(error: &Error, setting: &str) -> String {
    match lacks_an_issuer(error) {
        true => {
            format!("its certificate is not trusted; give its issuer's certificate, or its own, as {setting}")
        }
        false => advice(error),
    }
}

/// A message that says what to do about the error.
fn advice(error: &Error) -> String {
    match error {
        _ if is_webpki(error, "UnsupportedCertVersion") => {
            "the certificate is of X.509 version 1; make one with a subjectAltName".into()
        }
        Error::InvalidCertificate(CertificateError::NotValidForNameContext { .. }) => {
            format!("{error}; the host in `url` must be in the certificate's subjectAltName")
        }
        Error::InvalidCertificate(CertificateError::Expired) => "the certificate expired".into(),
        Error::InconsistentKeys(_) => "the key is not that certificate's".into(),
        _ => error.to_string(),
    }
}
