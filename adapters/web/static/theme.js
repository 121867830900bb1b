// This runs before the first paint, so that a dark page never flashes white.
const system = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (system.matches ? "dark" : "light");

function chosenTheme() {
  try {
    return localStorage.getItem("theme");
  } catch {
    return null; // The browser forbids storage.
  }
}

function applyTheme() {
  document.documentElement.dataset.theme = chosenTheme() ?? systemTheme();
}

applyTheme();
system.addEventListener("change", applyTheme);
document.addEventListener("click", (event) => {
  if (!event.target.closest("#theme")) return;
  const root = document.documentElement.dataset;
  root.theme = root.theme === "dark" ? "light" : "dark";
  // Choosing what the device shows anyway goes back to following the device.
  if (root.theme === systemTheme()) localStorage.removeItem("theme");
  else localStorage.setItem("theme", root.theme);
});
