//! A channel of requests that one task serves in groups, so that many share a statement and a commit.

use std::convert::Infallible;

use tokio::sync::{Mutex, MutexGuard, mpsc, oneshot};

use crate::error::Error;
use crate::health::Health;

const MOST_AT_ONCE: usize = 256;

pub(crate) type Reply<Answer> = oneshot::Sender<Result<Answer, Error>>;

type Receiver<Question, Answer> = mpsc::UnboundedReceiver<(Question, Reply<Answer>)>;

pub(crate) struct RequestBatcher<Question, Answer> {
    sender: mpsc::UnboundedSender<(Question, Reply<Answer>)>,
    receiver: Mutex<Receiver<Question, Answer>>,
}

impl<Question, Answer> Default for RequestBatcher<Question, Answer> {
    fn default() -> Self {
        let (sender, receiver) = mpsc::unbounded_channel();
        Self { sender, receiver: Mutex::new(receiver) }
    }
}

impl<Question, Answer> RequestBatcher<Question, Answer> {
    pub(crate) async fn ask(&self, question: Question) -> Result<Answer, Error> {
        let unserved = || Error::Unavailable("the request was not served; try again".to_owned());
        let (reply, answer) = oneshot::channel();
        self.sender.send((question, reply)).map_err(|_| unserved())?;
        answer.await.map_err(|_| unserved())?
    }

    /// Gives each group to `answer`, whose answers are in the same order.
    pub(crate) async fn serve<F: Future<Output = Result<Vec<Answer>, Error>>>(
        &self,
        health: &Health,
        name: &'static str,
        answer: impl Fn(Vec<Question>) -> F,
    ) -> Infallible {
        let (mut arrivals, mut group) = (self.receiver().await, Vec::new());
        loop {
            health.caught_up(name);
            arrivals.recv_many(&mut group, MOST_AT_ONCE).await;
            health.busy(name);
            let (questions, replies): (Vec<_>, Vec<_>) = group.drain(..).unzip();
            match answer(questions).await {
                Ok(answers) => {
                    replies.into_iter().zip(answers).for_each(|(reply, answer)| drop(reply.send(Ok(answer))))
                }
                Err(error) => refuse_all(replies, &error),
            }
        }
    }

    /// For the one task that serves the requests. The channel never closes, since the batcher holds a sender.
    pub(crate) async fn receiver(&self) -> MutexGuard<'_, Receiver<Question, Answer>> {
        self.receiver.lock().await
    }
}

/// Answers every request with the same error.
pub(crate) fn refuse_all<Answer>(replies: impl IntoIterator<Item = Reply<Answer>>, error: &Error) {
    replies.into_iter().for_each(|reply| drop(reply.send(Err(Error::Unavailable(error.to_string())))));
}
