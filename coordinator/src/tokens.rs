//! The two secrets that open the service, and the dashboard's sessions, which any coordinator can check.

use std::time::{Duration, UNIX_EPOCH};

use ring::hmac;
use subtle::ConstantTimeEq;
use wearout_proto::Digest;

pub(crate) const SESSION: Duration = Duration::from_secs(12 * 3600);
const SHORTEST: usize = 16;

/// It has no `Debug`, so that no log can show it.
#[derive(Clone)]
pub struct Tokens {
    user: String,
    worker: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    User,
    Worker,
}

/// Comparing digests hides the length too.
fn same(a: &str, b: &str) -> bool {
    Digest::of(a.as_bytes()).as_str().as_bytes().ct_eq(Digest::of(b.as_bytes()).as_str().as_bytes()).into()
}

fn now() -> u64 {
    UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

impl Tokens {
    pub fn new(user: &str, worker: &str) -> Result<Self, String> {
        let is_sound = |token: &str| token.len() >= SHORTEST && token.bytes().all(|byte| byte.is_ascii_graphic());
        if !is_sound(user) || !is_sound(worker) {
            return Err(format!(
                "each of the user token and the worker token is {SHORTEST} or more ASCII characters, with no space"
            ));
        }
        if user == worker {
            return Err("the user token and the worker token must differ".to_owned());
        }
        Ok(Self { user: user.to_owned(), worker: worker.to_owned() })
    }

    /// For a worker in the coordinator's own process.
    pub fn worker(&self) -> &str {
        &self.worker
    }

    pub(crate) fn role(&self, token: &str) -> Option<Role> {
        let (is_user, is_worker) = (same(token, &self.user), same(token, &self.worker));
        is_user.then_some(Role::User).or(is_worker.then_some(Role::Worker))
    }

    /// The time of its end, signed with the user token. Changing that token ends every session.
    fn session_until(&self, end: u64) -> String {
        let key = hmac::Key::new(hmac::HMAC_SHA256, self.user.as_bytes());
        format!("{end}.{}", hex::encode(hmac::sign(&key, format!("session until {end}").as_bytes())))
    }

    pub(crate) fn new_session(&self) -> String {
        self.session_until(now() + SESSION.as_secs())
    }

    pub(crate) fn is_session(&self, cookie: &str) -> bool {
        let end = cookie.split('.').next().and_then(|end| end.parse().ok()).filter(|&end| end > now());
        end.is_some_and(|end| same(cookie, &self.session_until(end)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_holds_only_unchanged_in_its_time_and_under_its_token() {
        let [tokens, other] = ["u", "v"].map(|user| Tokens::new(&user.repeat(16), &"w".repeat(16)).unwrap());
        let session = tokens.new_session();
        assert!(tokens.is_session(&session) && !other.is_session(&session));
        assert!(!tokens.is_session(&format!("9{session}")) && !tokens.is_session(&tokens.session_until(now() - 1)));
    }
}
