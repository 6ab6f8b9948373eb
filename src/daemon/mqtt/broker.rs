//! Where the broker is, and how to be let in.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rumqttc::v5::MqttOptions;
use rumqttc::{TlsConfiguration, Transport};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use crate::domain::error::{Result, bad_input, failed};
use crate::domain::settings::Mqtt;
use crate::domain::text::quoted;
use crate::formats::files::{MEGABYTE, read_text};

/// Has no `Debug`, as it holds a password.
#[derive(Clone)]
pub struct Broker {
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
        Ok(Self {
            host: url.host_str().filter(|host| !host.is_empty()).ok_or_else(wrong)?.into(),
            port: url.port().unwrap_or(usual_port),
            login: login(settings)?,
            tls: is_secure.then(|| tls(settings)).transpose()?.map(Arc::new),
        })
    }

    pub fn address(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    pub(super) fn options(&self, client_id: &str) -> MqttOptions {
        let mut options = MqttOptions::new(client_id, &self.host, self.port);
        if let Some((username, password)) = &self.login {
            options.set_credentials(username, password);
        }
        if let Some(tls) = &self.tls {
            options.set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(tls.clone())));
        }
        options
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
