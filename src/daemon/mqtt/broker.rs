//! Where the broker is, and how to be let in.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rumqttc::tokio_rustls::TlsConnector;
use rumqttc::v5::mqttbytes::v5::Login;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;

use super::transport::Transport;
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::settings::Mqtt;
use crate::domain::text::quoted;
use crate::formats::files::{MEGABYTE, read_text};

const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;
const MAX_PEM_BYTES: u64 = 4 * MEGABYTE;

/// Has no `Debug`, as it holds a password.
#[derive(Clone)]
pub struct Broker {
    /// An IPv6 address is without its brackets.
    host: String,
    port: u16,
    login: Option<Login>,
    tls: Option<Arc<ClientConfig>>,
}

impl Broker {
    /// Reads the password and certificates at once, so that a mistake shows at start-up.
    pub fn new(settings: &Mqtt) -> Result<Self> {
        let wrong =
            || bad_input!("mqtt.url: {} is not like mqtt://host:1883 or mqtts://host:8883", quoted(&settings.url));
        let url = url::Url::parse(&settings.url).map_err(|_| wrong())?;
        let is_secure = match url.scheme() {
            "mqtt" | "tcp" => false,
            "mqtts" | "ssl" => true,
            _ => return Err(wrong()),
        };
        if !is_secure && (settings.ca_file.is_some() || settings.cert_file.is_some()) {
            return Err(bad_input!(
                "mqtt.url: certificates are set, but {} has no TLS; use mqtts://",
                quoted(&settings.url)
            ));
        }
        let host = match url.host().ok_or_else(wrong)? {
            url::Host::Ipv6(address) => address.to_string(),
            url::Host::Domain("") => return Err(wrong()),
            host => host.to_string(),
        };
        Ok(Self {
            host,
            port: url.port().unwrap_or(if is_secure { TLS_PORT } else { PLAIN_PORT }),
            login: login(settings)?,
            tls: if is_secure { Some(Arc::new(tls(settings)?)) } else { None },
        })
    }

    pub fn address(&self) -> String {
        let Self { host, port, .. } = self;
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    pub(super) fn login(&self) -> Option<Login> {
        self.login.clone()
    }

    /// With TLS if the URL asks for it.
    pub(super) async fn open_socket(&self) -> io::Result<Transport> {
        let socket = TcpStream::connect((self.host.as_str(), self.port)).await?;
        socket.set_nodelay(true)?;
        let Some(tls) = &self.tls else { return Ok(Transport::new(socket)) };
        let name = ServerName::try_from(self.host.clone()).map_err(io::Error::other)?;
        Ok(Transport::new(TlsConnector::from(tls.clone()).connect(name, socket).await?))
    }
}

fn login(settings: &Mqtt) -> Result<Option<Login>> {
    match &settings.username {
        Some(username) => Ok(Some(Login::new(username, password(settings)?))),
        None if settings.password_file.is_some() => {
            Err(bad_input!("mqtt.password_file is set, so set mqtt.username too"))
        }
        None => Ok(None),
    }
}

/// The first line of `mqtt.password_file`, or else of systemd's credential. Empty if there is neither.
fn password(settings: &Mqtt) -> Result<String> {
    let credential =
        std::env::var_os("CREDENTIALS_DIRECTORY").map(|folder| PathBuf::from(folder).join("mqtt-password"));
    let Some(path) = settings.password_file.clone().or(credential.filter(|path| path.exists())) else {
        return Ok(String::new());
    };
    let text = read_text(&path, MEGABYTE).map_err(|error| error.at("mqtt.password_file"))?;
    Ok(text.lines().next().unwrap_or("").into())
}

/// At least one certificate or key, from the file that the setting `key` names.
fn read_pem<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>> {
    let text = read_text(path, MAX_PEM_BYTES).map_err(|error| error.at(key))?;
    match T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<T>, _>>() {
        Ok(items) if !items.is_empty() => Ok(items),
        _ => Err(bad_input!("{key}: {} holds nothing of the kind; give it in PEM form, unencrypted", path.display())),
    }
}

/// Those in `mqtt.ca_file`, or else the system's.
fn trusted_authorities(settings: &Mqtt) -> Result<RootCertStore> {
    let authorities: Vec<CertificateDer<'_>> = match &settings.ca_file {
        Some(path) => read_pem("mqtt.ca_file", path)?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(authorities);
    if roots.is_empty() {
        return Err(bad_input!(
            "mqtt.ca_file: there is no usable certificate authority; name the one that signed the broker's"
        ));
    }
    Ok(roots)
}

fn tls(settings: &Mqtt) -> Result<ClientConfig> {
    let roots = trusted_authorities(settings)?;
    // Newer rustls deprecates ring for lacking post-quantum key exchange, which Mosquitto 2.0 lacks too.
    #[allow(deprecated)]
    let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| failed!("cannot set up TLS: {error}"))?;
    let builder = builder.with_root_certificates(roots);
    let Some((certificate, key)) = settings.cert_file.as_ref().zip(settings.key_file.as_ref()) else {
        return Ok(builder.with_no_client_auth());
    };
    let key = read_pem::<PrivateKeyDer<'_>>("mqtt.key_file", key)?.swap_remove(0);
    builder.with_client_auth_cert(read_pem("mqtt.cert_file", certificate)?, key).map_err(|error| {
        bad_input!("mqtt.cert_file: {error}; it must be an X.509 version 3 certificate that matches mqtt.key_file")
    })
}
