//! A line of requests that one task serves together, so that many share a statement and a commit.

use std::sync::{Mutex, PoisonError};

use tokio::sync::{Notify, oneshot};

use crate::error::Error;

pub(crate) type Reply<Answer> = oneshot::Sender<Result<Answer, Error>>;

pub(crate) struct RequestBatcher<Question, Answer> {
    line: Mutex<Vec<(Question, Reply<Answer>)>>,
    arrived: Notify,
}

impl<Question, Answer> Default for RequestBatcher<Question, Answer> {
    fn default() -> Self {
        Self { line: Mutex::default(), arrived: Notify::new() }
    }
}

impl<Question, Answer> RequestBatcher<Question, Answer> {
    pub(crate) async fn ask(&self, question: Question) -> Result<Answer, Error> {
        let (reply, answer) = oneshot::channel();
        self.line.lock().unwrap_or_else(PoisonError::into_inner).push((question, reply));
        self.arrived.notify_one();
        answer.await.unwrap_or_else(|_| Err(Error::Unavailable("the request was not served; try again".to_owned())))
    }

    /// Waits for a request. It loses none if it is dropped.
    pub(crate) async fn arrival(&self) {
        self.arrived.notified().await;
    }

    pub(crate) fn take(&self) -> Vec<(Question, Reply<Answer>)> {
        std::mem::take(&mut self.line.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Gives all of them one error.
pub(crate) fn refuse_all<Answer>(replies: impl IntoIterator<Item = Reply<Answer>>, error: &Error) {
    replies.into_iter().for_each(|reply| drop(reply.send(Err(Error::Unavailable(error.to_string())))));
}
