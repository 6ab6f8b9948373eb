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

use super::wire::Wire;
use crate::domain::error::{Result, bad_input, failed};
use crate::domain::settings::Mqtt;
use crate::domain::text::quoted;
use crate::formats::files::{MEGABYTE, read_text};

/// Has no `Debug`, as it holds a password.
#[derive(Clone)]
pub struct Broker {
    /// An IPv6 address is without its brackets.
    host: String,
    port: u16,
    login: Option<(String, String)>,
    tls: Option<Arc<ClientConfig>>,
}

impl Broker {
    /// Reads the password and certificates now, so that a mistake shows at start-up.
    pub fn new(settings: &Mqtt) -> Result<Self> {
        let wrong =
            || bad_input!("mqtt.url: {} is not like mqtt://host:1883 or mqtts://host:8883", quoted(&settings.url));
        let url = url::Url::parse(&settings.url).map_err(|_| wrong())?;
        let (is_secure, usual_port) = match url.scheme() {
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" => (true, 8883),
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
            port: url.port().unwrap_or(usual_port),
            login: login(settings)?,
            tls: is_secure.then(|| tls(settings)).transpose()?.map(Arc::new),
        })
    }

    pub fn address(&self) -> String {
        let Self { host, port, .. } = self;
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    pub(super) fn login(&self) -> Option<Login> {
        self.login.as_ref().map(|(username, password)| Login::new(username, password))
    }

    /// Opens a socket, with TLS if the URL asks for it.
    pub(super) async fn dial(&self) -> io::Result<Wire> {
        let socket = TcpStream::connect((self.host.as_str(), self.port)).await?;
        socket.set_nodelay(true)?;
        let Some(tls) = &self.tls else { return Ok(Wire::new(socket)) };
        let name = ServerName::try_from(self.host.clone()).map_err(io::Error::other)?;
        Ok(Wire::new(TlsConnector::from(tls.clone()).connect(name, socket).await?))
    }
}

fn login(settings: &Mqtt) -> Result<Option<(String, String)>> {
    let Some(username) = &settings.username else {
        let has_password = settings.password_file.is_some();
        return if has_password {
            Err(bad_input!("mqtt.password_file is set, so set mqtt.username too"))
        } else {
            Ok(None)
        };
    };
    let credential =
        std::env::var_os("CREDENTIALS_DIRECTORY").map(|folder| PathBuf::from(folder).join("mqtt-password"));
    let file = settings.password_file.clone().or(credential.filter(|path| path.exists()));
    let text =
        file.map(|path| read_text(&path, MEGABYTE).map_err(|error| error.at("mqtt.password_file"))).transpose()?;
    Ok(Some((username.clone(), text.unwrap_or_default().lines().next().unwrap_or("").into())))
}

fn pem<T: PemObject>(key: &str, path: &Path) -> Result<Vec<T>> {
    let text = read_text(path, 4 * MEGABYTE).map_err(|error| error.at(key))?;
    let items =
        T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<T>, _>>().ok().filter(|items| !items.is_empty());
    items.ok_or_else(|| {
        bad_input!("{key}: {} holds nothing of the kind; give it in PEM form, unencrypted", path.display())
    })
}

fn tls(settings: &Mqtt) -> Result<ClientConfig> {
    let authorities: Vec<CertificateDer<'_>> = match &settings.ca_file {
        Some(path) => pem("mqtt.ca_file", path)?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    if roots.add_parsable_certificates(authorities).0 == 0 {
        return Err(bad_input!(
            "mqtt.ca_file: there is no usable certificate authority; name the one that signed the broker's"
        ));
    }
    // Newer rustls deprecates ring for lacking post-quantum key exchange, which Mosquitto 2.0 lacks too.
    #[allow(deprecated)]
    let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| failed!("cannot set up TLS: {error}"))?;
    let builder = builder.with_root_certificates(roots);
    let Some((certificate, key)) = settings.cert_file.as_ref().zip(settings.key_file.as_ref()) else {
        return Ok(builder.with_no_client_auth());
    };
    let key = pem::<PrivateKeyDer<'_>>("mqtt.key_file", key)?.swap_remove(0);
    builder.with_client_auth_cert(pem("mqtt.cert_file", certificate)?, key).map_err(|error| {
        bad_input!("mqtt.cert_file: {error}; it must be an X.509 version 3 certificate that matches mqtt.key_file")
    })
}
