// The panel beside the editor. It shows the diagram of the model that was last in front.
const crypto = require("crypto");
const fs = require("fs");
const path = require("path");
const vscode = require("vscode");

class DiagramPanel {
  constructor(folder, request) {
    this.folder = folder;
    this.request = request;
    this.options = {};
  }

  show(uri) {
    const place = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
    if (this.panel) {
      this.panel.reveal(undefined, true);
    } else {
      const settings = { enableScripts: true, retainContextWhenHidden: true, localResourceRoots: [] };
      this.panel = vscode.window.createWebviewPanel("platelet.diagram", "Diagram", place, settings);
      const page = fs.readFileSync(path.join(this.folder, "diagram.html"), "utf8");
      this.panel.webview.html = page.replaceAll("NONCE", crypto.randomUUID());
      // The page sends its options when it has loaded, and whenever one is changed.
      this.panel.webview.onDidReceiveMessage((options) => {
        this.options = options;
        this.redraw();
      });
      this.panel.onDidDispose(() => (this.panel = this.uri = undefined));
    }
    this.follow(uri);
  }

  follow(uri) {
    if (!this.panel || this.uri === uri.toString()) return;
    this.uri = uri.toString();
    this.panel.title = `Diagram of ${path.posix.basename(uri.path)}`;
    this.redraw();
  }

  changed(uri) {
    if (uri === this.uri) this.redraw();
  }

  // One request at a time: edits that come while a diagram is drawn share the next.
  async redraw() {
    this.outdated = true;
    if (this.busy) return;
    this.busy = true;
    while (this.outdated && this.panel) {
      this.outdated = false;
      const uri = this.uri;
      const reply = await this.request({ uri, ...this.options }).catch((problem) => ({
        reason: problem.message,
      }));
      this.panel?.webview.postMessage({ uri, ...reply });
    }
    this.busy = false;
  }

  dispose() {
    this.panel?.dispose();
  }
}

module.exports = { DiagramPanel };
