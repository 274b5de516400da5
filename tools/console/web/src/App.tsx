// SPDX-License-Identifier: GPL-2.0 OR MIT
import { type ComponentType, useEffect } from "react";
import { Button } from "react-aria-components";
import { address, useAddress, type View } from "./address";
import { ComplianceScreen } from "./compliance/ComplianceScreen";
import { FleetScreen } from "./fleet/FleetScreen";
import { HistoryScreen } from "./history/HistoryScreen";
import { openUndo } from "./history/UndoDialog";
import { LayersScreen } from "./layers/LayersScreen";
import { disconnection, useQuery } from "./live";
import { Dialogs } from "./parts/Dialogs";
import { Notices, notify } from "./parts/Notices";
import { Empty, Problem } from "./parts/States";
import { PoliciesScreen } from "./policies/PoliciesScreen";
import { RegistryScreen } from "./registry/RegistryScreen";
import type { About } from "./replies";
import { download, Failure } from "./server";
import { useStore } from "./store";

const SCREENS: [string, ComponentType<{ view: View }>][] = [
  ["Registry", RegistryScreen],
  ["Layers", LayersScreen],
  ["Policies", PoliciesScreen],
  ["Compliance", ComplianceScreen],
  ["History", HistoryScreen],
  ["Fleet", FleetScreen],
];

function saveReport() {
  download("report", {}, "policy-report.html").catch((error) =>
    notify({ text: "The report was not saved.", warnings: [Failure.of(error).message] }),
  );
}

export function App() {
  const { screen, view } = useAddress();
  const about = useQuery<About>("about", {}, true).data;
  const lost = useStore(disconnection);
  const [title, Screen] = SCREENS.find(([name]) => name.toLowerCase() === screen) ?? [];
  useEffect(() => {
    document.title = `${title ?? "No such page"} · LCS console`;
  }, [title]);
  return (
    <>
      <header className="top">
        <Button className="skip" onPress={() => document.querySelector("main")?.focus()}>
          Skip to the content
        </Button>
        <span className="brand">
          <img src="/icon.svg" alt="" width="22" height="22" /> LCS
        </span>
        <nav aria-label="Screens">
          {SCREENS.map(([name]) => (
            <a
              key={name}
              href={address(name.toLowerCase())}
              aria-current={name === title ? "page" : undefined}
            >
              {name}
            </a>
          ))}
        </nav>
        <span className="place" title={about?.offline ?? undefined}>
          {about &&
            (about.offline
              ? `Offline: ${about.offline.replace(/.*\/(?=.)/, "")}`
              : `${about.user} on ${about.host}`)}
        </span>
        <Button onPress={saveReport}>Save report</Button>
      </header>
      <main tabIndex={-1}>
        {lost && <Problem failure={lost} isBanner />}
        {Screen ? (about || !lost) && <Screen view={view} /> : <Empty title="No such page" />}
      </main>
      <Notices onUndo={openUndo} />
      <Dialogs />
    </>
  );
}
