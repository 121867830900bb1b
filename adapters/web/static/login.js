// The form is sent as JSON, which no other site's page can do.
const form = document.getElementById("login");
const target = new URL(form.getAttribute("action"), location.origin + location.pathname);

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const refusal = form.querySelector(".refusal");
  refusal.textContent = "";
  try {
    const response = await fetch(target, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Requested-With": "depotwatt" },
      body: JSON.stringify(Object.fromEntries(new FormData(form))),
    });
    if (!response.ok) refusal.textContent = (await response.json()).detail;
    else if ("goesOn" in form.dataset) location.reload();
    else location.replace(new URL(".", target));
  } catch {
    refusal.textContent = "No answer from the depot. Try again.";
  }
});
