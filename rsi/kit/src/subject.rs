// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The source under test, and how it is started.

use std::fs::{self, File};
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Child, Command};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};
use rsi_sdk::{serve, Link, LinkError, Source};

type Open = dyn Fn(&Path, &Path) -> Result<Box<dyn Source + Send>>;

enum Form {
    Program(String, Vec<String>),
    Source(Box<Open>),
}

/// A source that the kit can start again and again.
pub struct Subject {
    form: Form,
    pub(crate) lasting: bool,
}

/// A source that was started. Dropping it kills a program, and waits for a thread.
pub(crate) enum Running {
    Process(Child),
    Thread(Option<JoinHandle<Result<(), LinkError>>>),
}

impl Subject {
    /// A program. `{dir}` and `{runtime}` in an argument stand for directories for lasting and
    /// for volatile data; without `{dir}`, nothing is expected to outlast it.
    pub fn program(program: &str, arguments: &[impl ToString]) -> Subject {
        let arguments: Vec<_> = arguments.iter().map(ToString::to_string).collect();
        Subject {
            lasting: arguments.iter().any(|argument| argument.contains("{dir}")),
            form: Form::Program(program.to_owned(), arguments),
        }
    }

    /// A source that `open` makes from those two directories. If it is `lasting`, it must find
    /// its data there again.
    pub fn source<S>(lasting: bool, open: impl Fn(&Path, &Path) -> Result<S> + 'static) -> Subject
    where
        S: Source + Send + 'static,
    {
        let form = Form::Source(Box::new(move |dir, runtime| {
            Ok(Box::new(open(dir, runtime)?))
        }));
        Subject { form, lasting }
    }

    pub(crate) fn start(&self, socket: OwnedFd, dir: &Path, runtime: &Path) -> Result<Running> {
        match &self.form {
            Form::Program(program, arguments) => {
                let output = output_beside(dir);
                let output = File::options().create(true).append(true).open(output)?;
                let (dir, runtime) = (dir.to_string_lossy(), runtime.to_string_lossy());
                let fill =
                    |text: &String| text.replace("{dir}", &dir).replace("{runtime}", &runtime);
                let child = Command::new(program)
                    .args(arguments.iter().map(fill))
                    .env("LCS_RSI_KIT", "1")
                    .stdin(socket)
                    .stdout(output.try_clone()?)
                    .stderr(output)
                    .spawn()
                    .with_context(|| format!("cannot run {program}"))?;
                Ok(Running::Process(child))
            }
            Form::Source(open) => {
                let mut source = open(dir, runtime)?;
                // It ends with an error when the kit hangs up.
                let body = move || serve(&mut Link::over(socket)?, &mut *source, || ());
                Ok(Running::Thread(Some(thread::spawn(body))))
            }
        }
    }
}

fn output_beside(dir: &Path) -> std::path::PathBuf {
    dir.with_file_name("output")
}

/// Adds to a failure the last of what a program printed while it used `dir`.
pub(crate) fn with_output(error: anyhow::Error, dir: &Path) -> anyhow::Error {
    let output = fs::read(output_beside(dir)).unwrap_or_default();
    match String::from_utf8_lossy(&output[output.len().saturating_sub(2000)..]).trim_end() {
        "" => error,
        output => anyhow::anyhow!("{error:#}\nThe source printed:\n{output}"),
    }
}

impl Running {
    pub(crate) fn kill(&mut self) {
        if let Running::Process(child) = self {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.kill();
        if let Running::Thread(thread) = self {
            thread.take().map(JoinHandle::join);
        }
    }
}
