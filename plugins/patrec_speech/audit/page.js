const MARGIN = 0.5; // seconds played on each side of a span
const players = document.querySelectorAll("audio");

for (const audio of players) {
  const card = audio.closest("article");
  const [waveform, cursor, button] = ["svg", ".cursor", "button"].map((name) => card.querySelector(name));
  let stop = Infinity;

  function play(from, to) {
    audio.currentTime = Math.max(0, from);
    stop = to;
    audio.play();
  }

  function follow() {
    if (audio.currentTime >= stop) {
      stop = Infinity;
      audio.pause();
    }
    const x = (waveform.viewBox.baseVal.width * audio.currentTime) / audio.duration || 0;
    cursor.setAttribute("transform", `translate(${x})`);
  }

  function animate() {
    follow();
    if (!audio.paused) requestAnimationFrame(animate);
  }

  audio.addEventListener("play", () => {
    for (const other of players) if (other !== audio) other.pause();
    animate();
  });
  audio.addEventListener("timeupdate", follow);
  audio.addEventListener("ended", () => (stop = Infinity));
  button.addEventListener("click", () => play(+button.dataset.start - MARGIN, +button.dataset.end + MARGIN));
  waveform.addEventListener("click", (event) => {
    const box = waveform.getBoundingClientRect();
    play((audio.duration * (event.clientX - box.left)) / box.width, Infinity);
  });
}
