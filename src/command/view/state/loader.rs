//! Opening sources behind the window. Of the requests that come meanwhile, the last is kept.

use anyhow::{Result, anyhow};

use super::errand::Errand;
use crate::command::{
    console::Console,
    view::{
        Wake,
        model::{Model, Recipe},
    },
};

pub struct Loaded {
    pub model: Model,
    pub warnings: Vec<String>,
}

pub struct Loader {
    wake: Wake,
    running: Option<(Recipe, Errand<Loaded>)>,
    next: Vec<Recipe>,
}

impl Loader {
    pub fn new(wake: Wake) -> Self {
        Self { wake, running: None, next: Vec::new() }
    }

    /// Opens the first of these that works. If none does, the error is the first one's.
    pub fn open(&mut self, recipes: Vec<Recipe>) {
        self.next = recipes;
        self.start_next();
    }

    /// The last request, until it is answered.
    pub fn pending(&self) -> Option<&Recipe> {
        self.next.first().or(self.running.as_ref().map(|running| &running.0))
    }

    pub fn poll(&mut self) -> Option<Result<Loaded>> {
        let outcome = self.running.as_ref()?.1.poll()?;
        self.running = None;
        self.start_next();
        // A failure that has been overtaken is no news.
        (outcome.is_ok() || self.running.is_none()).then_some(outcome)
    }

    fn start_next(&mut self) {
        if let (None, Some(first)) = (&self.running, self.next.first().cloned()) {
            let recipes = std::mem::take(&mut self.next);
            self.running = Some((first, Errand::start(&self.wake, || first_that_opens(recipes))));
        }
    }
}

fn first_that_opens(recipes: Vec<Recipe>) -> Result<Loaded> {
    let mut failure = None;
    for recipe in recipes {
        let mut console = Console::quiet();
        match Model::open(recipe, &mut console) {
            Ok(model) => return Ok(Loaded { model, warnings: console.warnings().into() }),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    Err(failure.unwrap_or_else(|| anyhow!("there is nothing to open")))
}
