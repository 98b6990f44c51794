//! Computes batches as a worker would, with the artefacts held in memory.

use std::cell::RefCell;
use std::collections::HashMap;

use bytes::Bytes;
use serde_json::Value as Json;
use wearout_methods::{ArtefactId, ArtefactStore, BatchContext, Catalogue, Job};
use wearout_model::{Halt, Halted, ModelArtefacts, ModelContext, PreparedModel, SolveError};
use wearout_proto::api::Outcome;
use wearout_proto::{Digest, Files};

/// A model is prepared again from its stored artefacts, as on a worker other than the one that made them.
pub struct MemoryWorker {
    catalogue: &'static Catalogue,
    files: Files,
    models: HashMap<(Digest, Option<ArtefactId>), (PreparedModel, Bytes)>,
    chunks: Chunks,
    pub halt: Halt,
    /// The name of each artefact of a model that it has made.
    pub made: Vec<&'static str>,
}

#[derive(Default)]
struct Chunks(RefCell<HashMap<Digest, Bytes>>);

impl ArtefactStore for Chunks {
    fn put(&self, digest: &Digest, chunk: Bytes) -> Result<(), Halted> {
        self.0.borrow_mut().insert(digest.clone(), chunk);
        Ok(())
    }

    fn get(&self, digest: &Digest) -> Result<Bytes, Halted> {
        Ok(self.0.borrow()[digest].clone())
    }
}

impl MemoryWorker {
    pub fn new(catalogue: &'static Catalogue, files: Files) -> Self {
        Self {
            catalogue,
            files,
            models: HashMap::new(),
            chunks: Chunks::default(),
            halt: Halt::default(),
            made: Vec::new(),
        }
    }

    pub fn models_prepared(&self) -> usize {
        self.models.len()
    }

    /// None if it was halted.
    pub fn compute(&mut self, job: &Job, task: &Json) -> Option<Outcome> {
        let request = job.model_for(task).expect("a task");
        let key = (request.digest.clone(), request.artefacts.clone());
        if !self.models.contains_key(&key) {
            let mut prepare = || {
                let stored = key.1.as_ref().map(|id| ModelArtefacts::from_bytes(&id.fetch(&self.chunks)?));
                let (mut artefacts, study) = (stored.transpose()?.unwrap_or_default(), request.study(self.catalogue)?);
                let context = ModelContext { study: &study, files: &self.files, halt: &self.halt };
                let model = self.catalogue.prepare_model(context, &mut artefacts)?;
                self.made.extend(artefacts.made_here());
                Ok::<_, SolveError>((model, artefacts.to_bytes()?))
            };
            match prepare() {
                Ok(prepared) => self.models.insert(key.clone(), prepared),
                Err(SolveError(cause)) => return (!self.halt.is_set()).then_some(Outcome::Fault(cause)),
            };
        }
        let ((model, made), halt) = (&self.models[&key], &self.halt);
        let context =
            BatchContext { model, halt, external_solvers: None, artefacts: &self.chunks, model_artefacts: Some(made) };
        job.compute(&context, task).expect("a task")
    }
}
