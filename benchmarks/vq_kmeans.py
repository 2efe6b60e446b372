"""k-means of 2,048 x 12 on 500,000 PARCOR frames of speech, beside faiss."""

import argparse

import harness

import faiss
import numpy as np

from patrec.datasets import list_audio
from patrec_vq import KMeansTrainer, LBGTrainer, VectorQuantizer
from patrec_vq.codec.corpus import gather_speech
from patrec_vq.vocoder.lattice import measure_parcor
from patrec_vq.vocoder.timing import HOP, FrameBuffer

FRAMES, SIZE, ORDER = 500_000, 2048, 12


def parcor_frames() -> np.ndarray:
    cache = harness.OUT / "vq_parcor.npy"
    if not cache.exists():
        pieces = gather_speech(
            list_audio(harness.corpora() / "librispeech/train"), 84, np.random.default_rng(0)
        )
        spans = filter(None, map(FrameBuffer(HOP).push, pieces))
        np.save(cache, np.concatenate([measure_parcor(span, ORDER)[0] for span in spans])[:FRAMES])
    return np.load(cache)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=25)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--lbg", action="store_true", help="also time LBG")
    arguments = parser.parse_args()
    X, codebooks = parcor_frames(), {}
    faiss.omp_set_num_threads(1)

    def by_faiss() -> None:
        # By default faiss would train on a sample of 256 points a centroid.
        model = faiss.Kmeans(ORDER, SIZE, niter=arguments.iterations, max_points_per_centroid=FRAMES)
        model.train(X)
        codebooks["faiss"] = model.centroids

    def by_patrec(name: str, trainer: type[KMeansTrainer | LBGTrainer]) -> None:
        model = VectorQuantizer(
            n_codes=SIZE, trainer=trainer(max_iterations=arguments.iterations, tolerance=0)
        )
        codebooks[name] = model.fit(X).codebooks_[0][0]
        assert model.reports_[0].iterations == arguments.iterations

    VectorQuantizer(n_codes=SIZE, trainer=KMeansTrainer(max_iterations=3)).fit(
        X[:40_000]
    )  # loads the kernels
    contestants = {"faiss": by_faiss, "k-means++": lambda: by_patrec("k-means++", KMeansTrainer)}
    if arguments.lbg:
        contestants["LBG"] = lambda: by_patrec("LBG", LBGTrainer)
    seconds = harness.race(contestants, arguments.rounds)
    rows = [
        {
            "Trainer": name,
            "Seconds": f"{seconds[name]:.2f}",
            "Against faiss": f"{seconds['faiss'] / seconds[name]:.2f}x",
            "Squared error": f"{faiss.knn(X, codebooks[name], 1)[0].mean(dtype=np.float64):.5f}",
        }
        for name in contestants
    ]
    harness.print_table(f"{SIZE} x {ORDER} on {len(X):,} frames, {arguments.iterations} iterations", rows)


if __name__ == "__main__":
    main()
