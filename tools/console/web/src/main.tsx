// SPDX-License-Identifier: GPL-2.0 OR MIT
import { createRoot } from "react-dom/client";
import { App } from "./App";
import { followAddress } from "./address";
import { followRegistry } from "./live";
import "./style/theme.css";
import "./style/frame.css";
import "./style/controls.css";
import "./style/data.css";

followAddress();
followRegistry();
const root = document.getElementById("root");
if (root) {
  createRoot(root).render(<App />);
}
