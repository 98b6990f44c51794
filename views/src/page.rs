//! What surrounds every page of the dashboard, and a report.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use wearout_proto::VERSION;

pub const STYLE: &str = include_str!("../assets/style.css");
pub const SCRIPT: &str = include_str!("../assets/dashboard.js");

/// A ball grid array.
const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E%3Crect width='16' \
    height='16' rx='3' fill='%230b62a4'/%3E%3Cpath d='M4 4h9M4 8h9M4 12h5' stroke='%23fff' stroke-width='2.6' \
    stroke-linecap='round' stroke-dasharray='0 4'/%3E%3Ccircle cx='12' cy='12' r='1.5' fill='%23f5b335'/%3E%3C/svg%3E";

/// Where a page of the dashboard stands.
#[derive(Clone, Copy)]
pub struct Site {
    /// The way back to the dashboard's root, such as `../`. Relative links work under any prefix of a proxy.
    pub root: &'static str,
    pub is_signed_in: bool,
}

fn document(title: &str, head: Markup, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta name="color-scheme" content="light dark";
                title { (title) " · Wearout" }
                link rel="icon" href=(ICON);
                (head)
            }
            (body)
        }
    };
    page.into_string()
}

/// One file, which asks for no other.
pub(crate) fn standalone(title: &str, content: Markup) -> String {
    let head = html! {
        meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'";
        style { (PreEscaped(STYLE)) }
    };
    let body = html! {
        body {
            header.top { span.brand { img src=(ICON) alt=""; "Wearout report" } }
            main { (content) }
        }
    };
    document(title, head, body)
}

impl Site {
    /// A `live` page asks for itself again and again, and takes in what has changed.
    pub(crate) fn page(self, title: &str, live: bool, content: Markup) -> String {
        let root = self.root;
        let head = html! {
            link rel="stylesheet" href={ (root) "assets/style.css" };
            script type="module" src={ (root) "assets/dashboard.js" } {}
        };
        let body = html! {
            body data-root=(root) {
                a.skip href="#main" { "Skip to the content" }
                header.top {
                    a.brand href=(root) { img src=(ICON) alt=""; "Wearout" }
                    nav aria-label="Main" {
                        a href=(root) { "Studies" }
                        a href={ (root) "new" } { "New study" }
                        a href={ (root) "docs/" } { "API" }
                        @if self.is_signed_in { button #sign-out { "Sign out" } }
                    }
                }
                p #outage role="alert" {}
                main #main tabindex="-1" data-live[live] { (content) }
                footer { "Wearout " (VERSION) }
            }
        };
        document(title, head, body)
    }

    pub fn sign_in(self) -> String {
        let form = html! {
            form.card.narrow #sign-in method="post" {
                h1 { "Sign in" }
                p.note { "Whoever runs this service can give you its user token." }
                label for="token" { "User token" }
                input #token type="password" autocomplete="current-password" required autofocus;
                button.button.primary type="submit" { "Sign in" }
            }
        };
        self.page("Sign in", false, form)
    }

    pub fn error(self, title: &str, cause: &str) -> String {
        self.page(
            title,
            false,
            html! { div.empty { h1 { (title) } p { (cause) } a.button href=(self.root) { "Show the studies" } } },
        )
    }
}
