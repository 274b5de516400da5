// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source in this process. It is honest, but for the requests that a test takes from it.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};

use lcs_client::{Access, Key};
use rsi_sdk::netlink::Part;
use rsi_sdk::wire::{Item, Records, Request};
use rsi_sdk::{dispatch, Body, Errno, Event, Handle, Link, LinkError, Memory, Source};

use crate::kernel::{eventually, is_up, open, registry, TIMEOUT};

/// Decides on each request: it returns those that the source should answer honestly.
type Script = Box<dyn FnMut(Asked) -> Option<Asked> + Send>;

#[derive(Default)]
struct Controls {
    script: Mutex<Option<Script>>,
    paused: Mutex<bool>,
    resumed: Condvar,
}

/// A request that has not been answered.
pub struct Asked {
    pub id: u64,
    body: Vec<u8>,
    /// Keeps the socket open, so drop this before killing the source.
    pub handle: Handle,
    memory: Arc<Mutex<Memory>>,
}

impl Asked {
    pub fn request(&self) -> Request<'_> {
        let first = Records(&self.body).next().unwrap().and_then(Request::parse);
        first.unwrap().unwrap()
    }

    /// Does what is asked, and gives the reply without sending it.
    pub fn perform(&self) -> rsi_sdk::Result<Vec<u8>> {
        dispatch(&mut *self.memory.lock().unwrap(), &self.body)
    }

    pub fn reply(&self, reply: rsi_sdk::Result<Vec<u8>>) {
        self.handle.reply(self.id, reply).unwrap();
    }

    pub fn answer(&self) {
        self.reply(self.perform());
    }

    /// Answers with what `forge` makes of each honest record.
    pub fn forge(&self, mut forge: impl FnMut(Item, &mut Body)) {
        let (honest, mut body) = (self.perform().unwrap(), Body::default());
        for record in Records(&honest) {
            forge(record.and_then(Item::parse).unwrap().unwrap(), &mut body);
        }
        self.reply(Ok(body.0));
    }

    pub fn send(&self, part: Part) {
        part.send(&self.handle, self.handle.header(), lcs_uapi::LCS_CMD_REPLY)
            .unwrap();
    }
}

/// The requests that a source has left to the test.
pub struct Held(Receiver<Asked>);

impl Held {
    #[track_caller]
    pub fn next(&self) -> Asked {
        self.0.recv_timeout(TIMEOUT).expect("a request")
    }

    pub fn is_empty(&self) -> bool {
        self.0.try_recv().is_err()
    }
}

pub fn is_apply(request: Request) -> bool {
    matches!(request, Request::Apply(_))
}

pub fn is_value_read(request: Request) -> bool {
    matches!(request, Request::ReadValue(_))
}

/// Unregisters when it is dropped.
pub struct ScriptedSource {
    pub name: &'static str,
    pub memory: Arc<Mutex<Memory>>,
    controls: Arc<Controls>,
    running: Option<(Handle, JoinHandle<Result<Link, LinkError>>)>,
}

/// The errno of a refused registration, or 0.
pub fn refusal<T>(result: Result<T, LinkError>) -> i32 {
    match result {
        Ok(_) => 0,
        Err(LinkError::Refused(errno)) => errno.raw_os_error(),
        Err(error) => panic!("{error}"),
    }
}

impl ScriptedSource {
    /// Serves a new hive.
    pub fn new(name: &'static str) -> ScriptedSource {
        ScriptedSource::of(name, Memory::new(&[name])).unwrap()
    }

    /// Serves the hives of `memory`, one of which is `name`.
    pub fn of(name: &'static str, memory: Memory) -> Result<ScriptedSource, LinkError> {
        let mut source = ScriptedSource {
            name,
            memory: Arc::new(Mutex::new(memory)),
            controls: Arc::default(),
            running: None,
        };
        match source.try_start() {
            Ok(()) => Ok(source),
            // It has nothing to unregister.
            Err(error) => {
                source.name = "";
                Err(error)
            }
        }
    }

    /// Serves a new hive whose key `Key` has the dwords `a`, `b`, `c`... = 0, 1, 2..., none of them
    /// in the kernel's cache.
    pub fn with_values(name: &'static str, count: u32) -> (ScriptedSource, Key) {
        let mut source = ScriptedSource::new(name);
        let key = registry()
            .create(&format!(r"{name}\Key"), Access::ALL)
            .unwrap();
        for (name, number) in ('a'..).zip(0..count) {
            key.set(&name.to_string(), number).unwrap();
        }
        source.restart();
        key.identity().unwrap();
        (source, key)
    }

    pub fn root(&self) -> Key {
        open(self.name).unwrap()
    }

    pub fn handle(&self) -> Handle {
        self.running.as_ref().unwrap().0.clone()
    }

    pub fn has_ended(&self) -> bool {
        self.running.as_ref().unwrap().1.is_finished()
    }

    pub fn script(&self, script: impl FnMut(Asked) -> Option<Asked> + Send + 'static) {
        *self.controls.script.lock().unwrap() = Some(Box::new(script));
    }

    pub fn clear_script(&self) {
        *self
            .controls
            .script
            .lock()
            .unwrap_or_else(|poison| poison.into_inner()) = None;
        self.controls.script.clear_poison();
        self.set_paused(false);
    }

    /// Leaves the next `count` requests that `wanted` accepts to the test.
    pub fn hold(
        &self,
        mut count: usize,
        wanted: impl Fn(Request) -> bool + Send + 'static,
    ) -> Held {
        let (sender, receiver) = mpsc::channel();
        self.script(move |asked| {
            if count == 0 || !wanted(asked.request()) {
                return Some(asked);
            }
            count -= 1;
            sender.send(asked).err().map(|unsent| unsent.0)
        });
        Held(receiver)
    }

    /// A paused source takes one more request from its socket, and then does nothing.
    pub fn set_paused(&self, paused: bool) {
        *self.controls.paused.lock().unwrap() = paused;
        self.controls.resumed.notify_all();
    }

    fn try_start(&mut self) -> Result<(), LinkError> {
        let mut link = Link::connect()?;
        let memory = self.memory.lock().unwrap().clone();
        link.register(&memory.hives()?, memory.sequence()?)?;
        let (handle, (ready, is_ready)) = (link.handle(), mpsc::channel());
        let (memory, controls) = (self.memory.clone(), self.controls.clone());
        let thread = thread::spawn(move || serve(link, &memory, &controls, &ready));
        if is_ready.recv().is_err() {
            return thread.join().unwrap().map(drop);
        }
        self.running = Some((handle, thread));
        Ok(())
    }

    #[track_caller]
    pub fn start(&mut self) {
        self.try_start().unwrap();
    }

    /// Stops serving, and says how the link had fared.
    pub fn stop(&mut self) -> Result<Link, LinkError> {
        self.clear_script();
        let (handle, thread) = self.running.take().ok_or(LinkError::Dropped)?;
        handle.stop()?;
        drop(handle);
        thread.join().unwrap_or(Err(LinkError::Failed(Errno::IO)))
    }

    /// Closes the socket, as a crash would.
    pub fn kill(&mut self) {
        drop(self.stop());
        self.memory.lock().unwrap().restart();
        eventually("the source going down", || is_up(self.name) != Some(true));
    }

    /// This also empties the kernel's cache of the hive.
    pub fn restart(&mut self) {
        self.kill();
        self.start();
    }
}

impl Drop for ScriptedSource {
    fn drop(&mut self) {
        let unregister =
            |source: &mut ScriptedSource| source.stop().and_then(|mut link| link.unregister());
        // The hives of a source that is down can be unloaded only by its return.
        if !self.name.is_empty() && unregister(self).is_err() && self.try_start().is_ok() {
            let _ = unregister(self);
        }
    }
}

fn serve(
    mut link: Link,
    memory: &Arc<Mutex<Memory>>,
    controls: &Controls,
    ready: &Sender<()>,
) -> Result<Link, LinkError> {
    loop {
        let (id, body) = match link.receive()? {
            Event::Request { id, body } => (id, body.to_vec()),
            Event::Ready => {
                let _ = ready.send(());
                continue;
            }
            Event::Stopped => return Ok(link),
        };
        drop(
            controls
                .resumed
                .wait_while(controls.paused.lock().unwrap(), |paused| *paused),
        );
        let asked = Asked {
            id,
            body,
            handle: link.handle(),
            memory: memory.clone(),
        };
        let left = match &mut *controls.script.lock().unwrap() {
            Some(script) => script(asked),
            None => Some(asked),
        };
        left.inspect(Asked::answer);
    }
}
