// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What machines cost etcd, by its own counters, for each number in `LCS_CLIENTS`; and what the status
//! of `LCS_REPORTS` of them costs.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::{Duration, Instant};

use etcd_client::{Txn, TxnOp};
use lcs_fleet::{key_of_report, Report, Running, Signed};
use lcs_objects::Signer;

use crate::rig::{access, eventually, simulate, variable, Admin, Machine};

const PUBLISHES: u32 = 3;

const REQUESTS: &str = "grpc_server_msg_received_total";
const EVENTS: &str = "etcd_debugging_mvcc_events_total";
const BYTES: &str = "etcd_network_client_grpc_sent_bytes_total";
const CPU: &str = "process_cpu_seconds_total";
/// Each member counts every write.
const PUTS: &str = "etcd_mvcc_put_total";

pub fn page_of(address: &str) -> String {
    let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    page
}

/// Each metric, summed over its labels and the members.
fn metrics<const N: usize>(names: [&str; N]) -> [f64; N] {
    let page = String::from_iter(variable("LCS_ETCD_METRICS").split(',').map(page_of));
    names.map(|name| {
        let lines = page
            .lines()
            .filter(|line| line.split(['{', ' ']).next() == Some(name));
        lines
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    })
}

/// Requests, watch events and bytes sent for one publish, and requests and bytes for one idle interval.
async fn measure(count: usize) -> [f64; 5] {
    let group = format!("load-{count}");
    let mut admin = Admin::with_folder(&group);
    admin.key().set("Bulk", vec![7u8; 16 << 10]).unwrap();
    admin.publish(1).await;
    let machines = admin.enrol(count).await;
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
    let [idle_requests, idle_bytes] = idle(&mut admin, machines).await;
    [requests, events, bytes, idle_requests, idle_bytes]
}

/// Starts the machines again with a short interval, and counts what etcd does for each round of reports.
async fn idle(admin: &mut Admin, machines: Vec<Machine>) -> [f64; 2] {
    let (count, mut running) = (machines.len(), Vec::new());
    let interval = Duration::from_secs(1 + count as u64 / 100);
    for (n, registry) in Vec::from_iter(machines.into_iter().map(Machine::stop))
        .into_iter()
        .enumerate()
    {
        let (name, groups) = (format!("m{n}"), [admin.group.as_str()]);
        running.push(Machine::with(registry, &name, &groups, |it| {
            it.interval = interval
        }));
        if running.len() % 50 == 0 || running.len() == count {
            let is_back = |it: &&Report| {
                it.interval == Some(interval.as_secs() as u32) && it.layers[0].problems.is_empty()
            };
            eventually(async || {
                admin.reports().await.iter().filter(is_back).count() == running.len()
            })
            .await;
        }
    }
    let before = metrics([PUTS, REQUESTS, BYTES, EVENTS]);
    tokio::time::sleep(4 * interval).await;
    let after = metrics([PUTS, REQUESTS, BYTES, EVENTS]);
    let rounds = (after[0] - before[0]) / 3.0 / count as f64;
    let [requests, bytes] = [1, 2].map(|at| (after[at] - before[at]) / rounds);
    println!("{count:5} machines: {requests:5.0} requests and {bytes:6.0} bytes sent for each idle interval");
    assert_eq!(after[3], before[3], "no report is an event for any machine");
    running.into_iter().for_each(|machine| drop(machine.stop()));
    [requests, bytes]
}

#[test]
fn load_grows_no_faster_than_the_fleet() {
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

#[test]
fn load_of_the_status_of_many_signed_reports() {
    let count = variable("LCS_REPORTS").parse().unwrap();
    simulate(async {
        let mut admin = Admin::with_folder("many");
        let head = admin.publish(1).await;
        let enrolments = admin
            .invite(&Vec::from_iter(
                (0..count).map(|n| format!("desk-{n}.example.com")),
            ))
            .await;
        for some in enrolments.chunks(128) {
            let puts = some.iter().map(|it| {
                let seed = hex::FromHex::from_hex(
                    serde_json::to_value(it).unwrap()["report_key"]
                        .as_str()
                        .unwrap(),
                );
                let (place, mut report) = (key_of_report("many", &it.machine), Report::default());
                let (counter, hash) = (head.counter, head.hash.map(|it| it.to_string()));
                report.layers.push(Running {
                    layer: "site".into(),
                    counter,
                    version: Some(1),
                    hash,
                    ..Running::default()
                });
                (report.time, report.interval) = (counter / 1000, Some(3600));
                report.signed = Some(Signed {
                    place: place.clone(),
                    serial: counter,
                    writes: 1,
                });
                TxnOp::put(
                    place,
                    report
                        .to_bytes(Some(&Signer::from_seed(&seed.unwrap())))
                        .unwrap(),
                    None,
                )
            });
            admin
                .cluster
                .txn(Txn::new().and_then(Vec::from_iter(puts)))
                .await
                .unwrap();
        }
        let access = access();
        let files = [
            ("--etcd-ca", access.ca),
            ("--etcd-cert", access.certificate),
            ("--etcd-key", access.key),
        ];
        for form in [None, Some("--json")] {
            let mut command = Command::new("tools/vm/sdk");
            command.args([
                "exec",
                "time",
                "-f",
                "%e s, %U s of CPU, %M KiB",
                &variable("LCS_REGCTL_FLEET"),
            ]);
            command
                .args([
                    "fleet",
                    "status",
                    "--exit-code",
                    "-g",
                    "many",
                    "--etcd",
                    &variable("LCS_ETCD"),
                ])
                .args(form);
            command.env("LCS_FLEET", admin.files.path().join("fleet"));
            for (option, file) in &files {
                command.arg(option).args(file);
            }
            let output = command.output().unwrap();
            let [rows, cost] =
                [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
            assert!(
                output.status.success() && rows.matches("desk-").count() == count,
                "{cost}"
            );
            println!(
                "{count} machines: `fleet status {}` takes {cost}",
                form.unwrap_or_default()
            );
        }
    });
}
