//! Reads a PostgreSQL connection string as libpq does: a URL, or keywords and values, with one host or several.

use std::collections::BTreeMap;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// The parameters that sqlx takes as they are.
const PASSED_ON: [&str; 10] = [
    "application_name",
    "dbname",
    "options",
    "password",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];
const ALIASES: [(&str, &str); 5] = [
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
];

type Parameters = BTreeMap<String, String>;

/// It has no `Debug`, so that no log can show the password.
#[derive(Clone)]
pub(super) struct Host {
    /// For messages.
    pub name: String,
    /// For sqlx.
    pub url: String,
}

pub(super) struct ConnectionString {
    /// At least one.
    pub hosts: Vec<Host>,
    pub connect_timeout: Option<Duration>,
    /// The certificates and keys that it names, each with its parameter.
    pub files: Vec<(&'static str, String)>,
    /// The names of the parameters that have no effect.
    pub ignored: Vec<String>,
}

impl ConnectionString {
    /// No error quotes a value that could be part of a password.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let mut given = match text.strip_prefix("postgres://").or(text.strip_prefix("postgresql://")) {
            Some(rest) => of_url(rest)?,
            None => of_keywords(text).ok_or(
                "it must start with postgres:// or postgresql://, or be keywords such as \"host=db dbname=wearout\"; \
                 for SQLite, name a folder with --data",
            )?,
        };
        given.retain(|_, value| !value.is_empty());
        for (alias, name) in ALIASES {
            given.extend(given.clone().remove(alias).map(|value| (name.to_owned(), value)));
            given.remove(alias);
        }
        match given.remove("target_session_attrs").as_deref() {
            None | Some("any" | "read-write" | "primary") => {}
            Some(_) => {
                return Err("a coordinator writes, so target_session_attrs must be read-write, primary or any".into());
            }
        }
        settle_tls(&mut given);
        let connect_timeout = given.remove("connect_timeout").map(|seconds| seconds.parse::<i32>());
        let connect_timeout = connect_timeout.transpose().map_err(|_| "connect_timeout must be whole seconds")?;
        let places = places(&mut given)?;
        let (passed_on, ignored): (Parameters, Parameters) =
            given.into_iter().partition(|(key, _)| PASSED_ON.contains(&key.as_str()) || key.starts_with("options["));
        let host = |place: Parameters| {
            let encode = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
            let pairs = place.iter().chain(&passed_on).map(|(key, value)| format!("{}={}", encode(key), encode(value)));
            let name = place.get("host").or(place.get("hostaddr")).map_or("the default host", String::as_str);
            Host {
                name: place.get("port").map_or(name.to_owned(), |port| format!("{name}:{port}")),
                url: format!("postgres://?{}", pairs.collect::<Vec<_>>().join("&")),
            }
        };
        Ok(Self {
            hosts: places.into_iter().map(host).collect(),
            connect_timeout: connect_timeout
                .filter(|&seconds| seconds > 0)
                .map(|seconds| Duration::from_secs(seconds as u64)),
            files: ["sslrootcert", "sslcert", "sslkey"]
                .into_iter()
                .filter_map(|key| Some((key, passed_on.get(key)?.clone())))
                .collect(),
            ignored: ignored.into_keys().collect(),
        })
    }
}

/// As in libpq, `require` checks the authority if one is named, and `system` asks for every check.
fn settle_tls(given: &mut Parameters) {
    let mode = match (given.get("sslrootcert").map(String::as_str), given.get("sslmode").map(String::as_str)) {
        (Some("system"), _) => {
            given.remove("sslrootcert");
            "verify-full"
        }
        (Some(_), Some("require")) => "verify-ca",
        _ => return,
    };
    given.insert("sslmode".to_owned(), mode.to_owned());
}

/// Takes out the lists of hosts, addresses and ports, and pairs them up. One port serves all hosts.
fn places(given: &mut Parameters) -> Result<Vec<Parameters>, String> {
    let lists = ["host", "hostaddr", "port"].map(|key| (key, given.remove(key).unwrap_or_default()));
    let lists = lists.each_ref().map(|(key, list)| (*key, list.split(',').map(str::trim).collect::<Vec<_>>()));
    let count = lists[0].1.len().max(lists[1].1.len());
    let mut places = vec![Parameters::new(); count];
    for (key, values) in lists {
        if values.len() != count && values != [""] && (key != "port" || values.len() != 1) {
            return Err(format!("it has {count} hosts, and {} values of {key}", values.len()));
        }
        for (place, value) in places.iter_mut().zip(values.iter().cycle()).filter(|(_, value)| !value.is_empty()) {
            if key == "port" && value.parse::<u16>().is_err() {
                return Err("a port is no number up to 65535; in a password, write / as %2F and ? as %3F".to_owned());
            }
            place.insert(key.to_owned(), (*value).to_owned());
        }
    }
    Ok(places)
}

fn of_url(text: &str) -> Result<Parameters, String> {
    let (text, query) = text.split_once('?').unwrap_or((text, ""));
    let (authority, database) = text.split_once('/').unwrap_or((text, ""));
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (hosts, ports): (Vec<&str>, Vec<&str>) = hosts
        .split(',')
        .map(|host| host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).unwrap_or((host, "")))
        .map(|(host, port)| (host.trim_matches(['[', ']']), port))
        .unzip();
    let ports = if ports.iter().all(|port| port.is_empty()) { String::new() } else { ports.join(",") };
    let parts =
        [("user", user), ("password", password), ("dbname", database), ("host", &hosts.join(",")), ("port", &ports)];
    let pairs = query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let decode = |text: &str| match percent_decode_str(text).decode_utf8() {
        Ok(decoded) => Ok(decoded.into_owned()),
        Err(_) => Err("a %-escape in it is not UTF-8".to_owned()),
    };
    let decode_pair = |(key, value): (&str, &str)| match key {
        // libpq keeps a plus, but no option of the server has one, and other clients write a space so.
        "options" => Ok((key.to_owned(), decode(&value.replace('+', " "))?)),
        _ => Ok((decode(key)?, decode(value)?)),
    };
    parts.into_iter().chain(pairs).map(decode_pair).collect()
}

/// A value may be in single quotes, and a backslash escapes the next character.
fn of_keywords(mut text: &str) -> Option<Parameters> {
    let mut given = Parameters::new();
    while !text.trim().is_empty() {
        let (key, rest) = text.split_once('=').map(|(key, rest)| (key.trim(), rest.trim_start()))?;
        if key.is_empty() || !key.chars().all(|letter| letter.is_ascii_lowercase() || letter == '_') {
            return None;
        }
        let is_quoted = rest.starts_with('\'');
        let (mut characters, mut value) = (rest[usize::from(is_quoted)..].chars(), String::new());
        loop {
            match characters.next() {
                Some('\\') => value.push(characters.next()?),
                Some('\'') if is_quoted => break,
                Some(character) if is_quoted || !character.is_whitespace() => value.push(character),
                None if is_quoted => return None,
                _ => break,
            }
        }
        given.insert(key.to_owned(), value);
        text = characters.as_str();
    }
    (!given.is_empty()).then_some(given)
}

#[cfg(test)]
mod tests {
    use sqlx::postgres::{PgConnectOptions, PgSslMode};

    use super::ConnectionString;

    fn options(text: &str) -> Vec<PgConnectOptions> {
        ConnectionString::parse(text).unwrap().hosts.iter().map(|host| host.url.parse().unwrap()).collect()
    }

    #[test]
    fn each_way_to_write_several_hosts_gives_the_same() {
        for text in [
            "postgresql://a%40b@one:1,[::1]:2/my%20db?target_session_attrs=read-write",
            "postgres:///?host=one,::1&port=1,2&user=a@b&dbname=my%20db",
            " host=one,::1 port = 1,2 user=a@b dbname='my db' target_session_attrs=primary ",
            r"host=one,::1 port=1,2 user='a\@b' dbname=my\ db",
        ] {
            let all = options(text);
            let found: Vec<_> = all
                .iter()
                .map(|one| (one.get_host(), one.get_port(), one.get_username(), one.get_database()))
                .collect();
            assert_eq!(found, [("one", 1, "a@b", Some("my db")), ("::1", 2, "a@b", Some("my db"))], "{text}");
        }
        assert!(options("postgres://a,b,c/db?port=7").iter().map(PgConnectOptions::get_port).eq([7, 7, 7]));
        assert_eq!(options("postgres://%2Ftmp/db")[0].get_socket().unwrap().to_str(), Some("/tmp"));
    }

    #[test]
    fn a_named_authority_is_checked() {
        assert!(matches!(options("sslmode=require sslrootcert=ca.pem")[0].get_ssl_mode(), PgSslMode::VerifyCa));
        assert!(matches!(options("postgres://a?sslrootcert=system")[0].get_ssl_mode(), PgSslMode::VerifyFull));
        assert_eq!(ConnectionString::parse("postgres://a?keepalives=1&ssl-ca=x").unwrap().ignored, ["keepalives"]);
    }

    #[test]
    fn an_error_names_its_cause_and_no_password() {
        for (text, cause) in [
            ("mysql://me:secret@host/db?a=b", "must start with postgres://"),
            ("host=a password='secret", "must start with postgres://"),
            ("postgres://me:secret/x@host/db", "%2F"),
            ("host=a,b,c port=1,2 password=secret", "3 hosts, and 2 values of port"),
            ("host=a target_session_attrs=standby", "a coordinator writes"),
            ("host=a connect_timeout=soon", "whole seconds"),
        ] {
            let error = ConnectionString::parse(text).err().unwrap();
            assert!(error.contains(cause) && !error.contains("secret"), "{error}");
        }
    }
}
