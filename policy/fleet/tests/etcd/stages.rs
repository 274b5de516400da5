// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Roll-outs. The last has as many machines as the last number in `LCS_CLIENTS`.

use std::time::Duration;

use lcs_fleet::admin::rollout::{Ending, Order, Plan, Rollout};
use lcs_fleet::admin::{upload, Publisher};
use lcs_fleet::{Head, Slot, Terms, HEADS};
use lcs_objects::layer::Record;
use lcs_objects::store::etcd::Cluster;
use rustix::process::{kill_process, Pid, Signal};
use tokio::task::{spawn_local, JoinHandle};

use crate::rig::{access, eventually, simulate, variable, Admin, Machine, BAD};

impl Admin {
    async fn begin(&mut self, value: u32, stages: &str) {
        let object = self.seal(value);
        upload(&mut self.cluster, [object].into_iter())
            .await
            .unwrap();
        let stages = stages.split(',').map(|it| it.parse().unwrap()).collect();
        let plan = Plan {
            stages,
            soak: 1,
            quorum: "100%".parse().unwrap(),
            tolerance: "0%".parse().unwrap(),
        };
        let publisher = Publisher {
            key: &self.key,
            peers: Vec::new(),
            folder: self.folder.as_ref(),
        };
        let (place, version) = (
            (&self.group, "site"),
            Record::of(&self.registry, "site").unwrap(),
        );
        publisher
            .begin_rollout(&mut self.cluster, place, version, (Terms::default(), plan))
            .await
            .unwrap();
    }

    /// With a connection of its own, and no key.
    fn drive(&self) -> JoinHandle<Rollout> {
        let (folder, group) = (self.folder.clone().unwrap(), self.group.clone());
        spawn_local(async move {
            let mut cluster = Cluster::new(&access()).unwrap();
            loop {
                match Rollout::step(&folder, &mut cluster, (&group, "site"))
                    .await
                    .unwrap()
                {
                    (rollout, _) if rollout.is_over() => return rollout,
                    _ => tokio::time::sleep(Duration::from_millis(300)).await,
                }
            }
        })
    }

    async fn step(&mut self) -> Rollout {
        let stepped = Rollout::step(
            self.folder.as_ref().unwrap(),
            &mut self.cluster,
            (&self.group, "site"),
        );
        stepped.await.unwrap().0
    }

    fn order(&self, order: Order) {
        Rollout::order(self.folder.as_ref().unwrap(), (&self.group, "site"), order).unwrap();
    }
}

fn having(machines: &[Machine], value: u32) -> usize {
    machines.iter().filter(|it| it.value() == value).count()
}

#[test]
fn sync_pauses_aborts_and_takes_no_word_of_etcds_for_a_stage() {
    simulate(async {
        let mut admin = Admin::with_folder("paused");
        let machines = admin.enrol(4).await;
        let unenrolled = Machine::start("stranger", &["paused"]);
        admin.begin(1, "25%,100%").await;
        admin.order(Order::Pause);
        eventually(async || {
            let stepped = Rollout::step(
                admin.folder.as_ref().unwrap(),
                &mut admin.cluster,
                (&admin.group, "site"),
            );
            stepped
                .await
                .unwrap()
                .1
                .is_some_and(|it| (it.reached, it.healthy) == (1, 1))
        })
        .await;
        assert_eq!((admin.step().await.stage, having(&machines, 1)), (0, 1));
        let prefix = format!("{HEADS}paused");
        assert_eq!(
            admin.cluster.scan(&prefix).await.unwrap().0.len(),
            1,
            "no other head is out yet"
        );

        // With no version before it, the way back is a withdrawal.
        admin.order(Order::Abort);
        assert_eq!(admin.drive().await.unwrap().ending, Some(Ending::Aborted));
        admin.await_state(5, "withdrawn").await;
        assert_eq!((having(&machines, 0), unenrolled.value()), (4, 0));

        // Machines that are off hold it up, whatever is reported in their names.
        let registries = Vec::from_iter(machines.into_iter().map(Machine::stop));
        admin.begin(2, "100%").await;
        admin.step().await;
        let stage = Slot::Stage.key(&admin.group, "site");
        let head = Head::parse(admin.cluster.get(&stage).await.unwrap().unwrap().value()).unwrap();
        let is_soaked =
            |it: &lcs_fleet::Report| it.layers[0].counter == head.counter && it.layers[0].soaked;
        eventually(async || admin.reports().await.iter().any(is_soaked)).await;
        let healthy = admin
            .reports()
            .await
            .into_iter()
            .find(is_soaked)
            .unwrap()
            .to_bytes(None)
            .unwrap();
        for n in 0..4 {
            admin
                .cluster
                .put(
                    &lcs_fleet::key_of_report("paused", format!("m{n}")),
                    &healthy,
                )
                .await
                .unwrap();
        }
        assert_eq!(admin.step().await.ending, None);
        let start = |(n, it)| Machine::resume(it, &format!("m{n}"), &["paused"]);
        let machines = Vec::from_iter(registries.into_iter().enumerate().map(start));
        assert_eq!(admin.drive().await.unwrap().ending, Some(Ending::Finished));
        admin.await_state(5, "current").await;
        assert_eq!(having(&machines, 2), 4);
    });
}

#[test]
fn sync_takes_a_canary_back_to_its_other_groups_version_and_not_for_a_strangers_head() {
    simulate(async {
        let mut admin = Admin::with_folder("canary");
        let (canary, rest) = (admin.group.clone(), "canary-rest".parse().unwrap());
        let enrolment = admin.invite(&["m0".into()]).await.remove(0);
        let machine = Machine::resume(admin.enrolled(&enrolment), "m0", &["canary", "canary-rest"]);
        admin.group = rest;
        let first = admin.publish(1).await;
        admin.await_state(1, "current").await;
        admin.group = canary;
        admin.begin(BAD, "100%").await;
        assert_eq!(admin.drive().await.unwrap().ending, Some(Ending::Failed));
        eventually(async || machine.value() == 1).await;

        admin.begin(2, "100%").await;
        admin.order(Order::Pause);
        admin.step().await;
        eventually(async || machine.value() == 2).await;
        let stage = admin
            .cluster
            .get(&Slot::Stage.key(&admin.group, "site"))
            .await
            .unwrap()
            .unwrap();
        let stranger = lcs_objects::Signer::from_seed(&[2; 32]);
        let counter = Head::parse(stage.value()).unwrap().counter;
        let trap = Head {
            signer: stranger.principal(),
            counter,
            group: admin.group.clone(),
            ..first.clone()
        };
        admin.plant(&trap.sign(&stranger).unwrap()).await;
        admin.await_refusal("replayed").await;
        admin.order(Order::Resume);
        assert_eq!(admin.drive().await.unwrap().ending, Some(Ending::Finished));

        // The other group's older version is no fault.
        admin.group = first.group.clone();
        admin
            .plant(
                &Head {
                    counter: first.counter + 1,
                    ..first
                }
                .sign(&admin.key)
                .unwrap(),
            )
            .await;
        let late = Machine::start("late", &["canary", "canary-rest"]);
        admin.await_state(2, "current").await;
        assert_eq!((machine.value(), late.value()), (2, 2));
    });
}

fn kill_the_leader() {
    let (metrics, pids) = (variable("LCS_ETCD_METRICS"), variable("LCS_ETCD_PIDS"));
    let leads =
        |it: &(&str, &str)| crate::load::page_of(it.0).contains("\netcd_server_is_leader 1");
    let (_, pid) = metrics.split(',').zip(pids.split(' ')).find(leads).unwrap();
    kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap(), Signal::KILL).unwrap();
}

#[test]
fn last_a_bad_version_stops_at_the_first_stage_and_a_good_one_outlives_leader_and_driver() {
    let count: usize = variable("LCS_CLIENTS")
        .rsplit(',')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    simulate(async {
        let mut admin = Admin::with_folder("staged");
        admin.publish(1).await;
        let machines = admin.enrol(count).await;
        admin.await_state(count, "current").await;
        let watch = |it: &Machine| it.key().watch(lcs_client::Filter::VALUES).unwrap();
        let mut watches = Vec::from_iter(machines.iter().map(watch));

        admin.begin(BAD, "1%,10%,100%").await;
        let rollout = admin.drive().await.unwrap();
        assert_eq!((rollout.ending, rollout.stage), (Some(Ending::Failed), 0));
        assert!(rollout
            .cause
            .unwrap()
            .ends_with("app Value: rejected: unlucky"));
        admin.await_state(count, "current").await;
        assert_eq!(having(&machines, 1), count);
        let touched = watches
            .iter_mut()
            .filter_map(|it| it.try_next().unwrap())
            .count();
        assert!((1..=count.div_ceil(100)).contains(&touched), "{touched}");
        println!("{count} machines: a bad version reached {touched}, and was taken back");

        admin.begin(2, "1%,10%,100%").await;
        let driver = admin.drive();
        eventually(async || having(&machines, 2) > count.div_ceil(100)).await;
        driver.abort();
        kill_the_leader();
        assert!(driver.await.is_err() && having(&machines, 2) <= count.div_ceil(10));
        assert_eq!(admin.drive().await.unwrap().ending, Some(Ending::Finished));
        admin.await_state(count, "current").await;
        assert_eq!(having(&machines, 2), count);
        assert!(admin.rows().await.iter().all(|it| it.version == Some(3)));
    });
}
