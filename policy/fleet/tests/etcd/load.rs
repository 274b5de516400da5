// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What one publish costs etcd, by its own counters, for each number in `LCS_CLIENTS`.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Instant;

use rustix::process::{getrlimit, setrlimit, Resource, Rlimit};

use crate::rig::{eventually, simulate, variable, Admin, Machine};

const PUBLISHES: u32 = 3;

const REQUESTS: &str = "grpc_server_msg_received_total";
const EVENTS: &str = "etcd_debugging_mvcc_events_total";
const BYTES: &str = "etcd_network_client_grpc_sent_bytes_total";
const CPU: &str = "process_cpu_seconds_total";
/// Each member counts every write.
const PUTS: &str = "etcd_mvcc_put_total";

/// Each metric, summed over its labels and the members.
fn metrics<const N: usize>(names: [&str; N]) -> [f64; N] {
    let mut page = String::new();
    for address in variable("LCS_ETCD_METRICS").split(',') {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_string(&mut page).unwrap();
    }
    names.map(|name| {
        let lines = page
            .lines()
            .filter(|line| line.split(['{', ' ']).next() == Some(name));
        lines
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    })
}

/// Requests, watch events and bytes sent, for one publish.
async fn measure(count: usize) -> [f64; 3] {
    let group = format!("load-{count}");
    let mut admin = Admin::new(&group);
    admin.key().set("Bulk", vec![7u8; 16 << 10]).unwrap();
    admin.publish(1).await;
    let mut machines = Vec::new();
    while machines.len() < count {
        machines.push(Machine::start(&format!("m{}", machines.len()), &[&group]));
        if machines.len() % 50 == 0 {
            eventually(async || machines.last().unwrap().value() == 1).await;
        }
    }
    admin.await_reports(count, Some(1)).await;

    // Looking at the reports would add to the load, so the end of a round is seen from the counters.
    let (names, start) = ([REQUESTS, EVENTS, BYTES, CPU], Instant::now());
    let before = metrics(names);
    for value in 2..2 + PUBLISHES {
        let [puts] = metrics([PUTS]);
        admin.publish(value).await;
        let mut waiting = machines.iter().peekable();
        eventually(async || {
            while waiting
                .next_if(|machine| machine.value() == value)
                .is_some()
            {}
            waiting.peek().is_none()
        })
        .await;
        eventually(async || metrics([PUTS])[0] >= puts + 3.0 * (count + 3) as f64).await;
    }
    let (after, seconds) = (
        metrics(names),
        start.elapsed().as_secs_f64() / f64::from(PUBLISHES),
    );
    let [requests, events, bytes, cpu] =
        std::array::from_fn(|at| (after[at] - before[at]) / f64::from(PUBLISHES));
    println!(
        "{count:5} machines: {requests:5.0} requests, {events:5.0} events, {:6.0} KiB sent, \
         {cpu:.2} s of etcd's CPU, {seconds:.2} s in all",
        bytes / 1024.0
    );
    admin
        .await_reports(count, Some((1 + PUBLISHES).into()))
        .await;
    machines
        .into_iter()
        .for_each(|machine| drop(machine.stop()));
    [requests, events, bytes]
}

#[test]
fn load_per_publish_grows_no_faster_than_the_fleet() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(
        Resource::Nofile,
        Rlimit {
            current: maximum,
            maximum,
        },
    )
    .unwrap();
    simulate(async {
        let mut smallest = None;
        for count in variable("LCS_CLIENTS")
            .split(',')
            .map(|count| count.parse().unwrap())
        {
            let each = measure(count).await.map(|total| total / count as f64);
            for (now, then) in each.into_iter().zip(*smallest.get_or_insert(each)) {
                // The margin is for a request that is sent again after an election.
                assert!(
                    now > 0.0 && now <= 1.1 * then,
                    "{now} per machine, up from {then}"
                );
            }
        }
    });
}
