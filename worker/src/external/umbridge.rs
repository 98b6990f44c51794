//! A solver behind a server that speaks version 1 of the UM-Bridge protocol.

use std::sync::Arc;
use std::time::Duration;

use moka::future::Cache;
use reqwest::header::CONNECTION;
use reqwest::{RequestBuilder, Url};
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};

use super::excerpt::excerpt;
use crate::client::{Access, connect, innermost};

const PATIENCE_OF_A_PROBE: Duration = Duration::from_secs(2);

pub(super) struct Server {
    http: reqwest::Client,
    /// With no slash at the end.
    url: String,
    model: String,
    /// By `config`. A balancer in front of a cluster starts a job for each request, even for these.
    input_sizes: Cache<String, Vec<usize>>,
}

/// Each route's answer has one of these.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Answer {
    models: Vec<String>,
    input_sizes: Vec<usize>,
    /// Null is no finite number.
    output: Vec<Vec<Option<f64>>>,
    error: Option<Json>,
}

impl Server {
    /// The model is named after a `#` in `address`, or else is called as the solver is.
    pub(super) fn new(solver: &str, address: &str) -> Result<Self, String> {
        let (url, model) = address.split_once('#').unwrap_or((address, solver));
        let parsed = Url::parse(url).map_err(|error| format!("not a URL: {error}"))?;
        let http = connect(&parsed, &Access::default()).map_err(|error| error.to_string())?;
        Ok(Self {
            http,
            url: url.trim_end_matches('/').to_owned(),
            model: model.to_owned(),
            input_sizes: Cache::new(1_000),
        })
    }

    /// A server that `was_offered` and now takes its time is only busy: many answer nothing while they solve.
    pub(super) async fn probe(&self, was_offered: bool) -> Result<(), String> {
        match tokio::time::timeout(PATIENCE_OF_A_PROBE, ask(self.http.get(format!("{}/Info", self.url)))).await {
            Err(_) if was_offered => Ok(()),
            Err(_) => Err("it does not answer".to_owned()),
            Ok(Err(cause)) => Err(format!("it {cause}")),
            Ok(Ok(Answer { models, .. })) if models.contains(&self.model) => Ok(()),
            Ok(Ok(Answer { models, .. })) => {
                Err(format!("its server has no model {:?}; write URL#MODEL with one of {models:?}", self.model))
            }
        }
    }

    /// The inputs fill the model's vectors in order, and its output vectors are joined likewise.
    pub(super) async fn evaluate(&self, inputs: &[f64], config: &Map<String, Json>) -> Result<Vec<f64>, String> {
        let key = json!(config).to_string();
        let outputs = self.evaluate_by_known_sizes(&key, inputs, config).await;
        if outputs.is_err() {
            // The server may have been restarted with another model.
            self.input_sizes.invalidate(&key).await;
        }
        outputs
    }

    async fn evaluate_by_known_sizes(
        &self,
        key: &str,
        inputs: &[f64],
        config: &Map<String, Json>,
    ) -> Result<Vec<f64>, String> {
        let post = |route: &str, body: Json| ask(self.http.post(format!("{}/{route}", self.url)).json(&body));
        let ask_sizes =
            async { Ok(post("InputSizes", json!({ "name": self.model, "config": config })).await?.input_sizes) };
        let sizes =
            self.input_sizes.try_get_with_by_ref(key, ask_sizes).await.map_err(Arc::<String>::unwrap_or_clone)?;
        let mut rest = inputs;
        let vectors: Option<Vec<&[f64]>> = sizes.iter().map(|&size| rest.split_off(..size)).collect();
        let misfit = || format!("takes vectors of the sizes {sizes:?}, but model.inputs has {} in all", inputs.len());
        let input = vectors.filter(|_| rest.is_empty()).ok_or_else(misfit)?;
        let answer = post("Evaluate", json!({ "name": self.model, "input": input, "config": config })).await?;
        Ok(answer.output.into_iter().flatten().map(|value| value.unwrap_or(f64::NAN)).collect())
    }
}

/// An error follows the words "the solver", and never holds the address, which is the operator's alone.
async fn ask(request: RequestBuilder) -> Result<Answer, String> {
    let unreachable = |error: reqwest::Error| format!("cannot be reached: {}", innermost(&error.without_url()));
    // The C++ server writes an answer's head and body apart, and by Nagle's algorithm holds the body until the head is
    // acknowledged. On a reused connection Linux delays that acknowledgement by 40 ms, and on a new one it does not.
    let response = request.header(CONNECTION, "close").send().await.map_err(unreachable)?;
    // That server gives an exception's message here, and no body.
    let exception =
        response.headers().get("EXCEPTION_WHAT").map(|what| String::from_utf8_lossy(what.as_bytes()).into_owned());
    let (status, text) = (response.status(), response.text().await.map_err(unreachable)?);
    // Python writes these, which JSON lacks.
    let mended = || {
        ["-Infinity", "Infinity", "NaN", "-inf", "inf", "nan"]
            .iter()
            .fold(text.clone(), |text, word| text.replace(word, "null"))
    };
    let answer = serde_json::from_str::<Answer>(&text).or_else(|_| serde_json::from_str(&mended()));
    answer
        .ok()
        .filter(|answer| status.is_success() && answer.error.is_none())
        .ok_or_else(|| format!("answered {status}: {}", excerpt(&[exception.unwrap_or_default(), text].join(" "))))
}
