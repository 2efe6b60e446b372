"""The contracts of front ends, trainers, language models and whole recognisers."""

import copy
import json
import pickle
from typing import Any

import numpy as np

from patrec.errors import InputError
from patrec.interfaces import Frontend, LanguageModelStore, Recognizer, Trainer
from patrec.results import Evaluation, TrainingReport
from patrec.testing.cases import Contract, ContractError, expect, leaves, same


class FrontendContract(Contract):
    interface = Frontend
    needs_data = True

    def fit(self, component: Any) -> Any:
        return component.fit(self.data)

    def observe(self, fitted: Any) -> Any:
        return [np.asarray(fitted.extract(raw)) for raw in self.data]

    def check_shapes(self) -> None:
        kinds = {(features.ndim, features.shape[-1:]) for features in self.observed}
        expect(
            len(kinds) == 1 and kinds.pop()[0] in (1, 2), "extract must give (frames, K) or (K,), with one K"
        )
        expect(all(np.isfinite(features).all() for features in self.observed), "features must be finite")

    def check_inputs_are_independent(self) -> None:
        backwards = list(self.fitted.transform(self.data[::-1]))[::-1]
        expect(same(backwards, self.observed), "transform must give each input what extract gives it alone")


class TrainerContract(Contract):
    interface = Trainer
    needs_data = True

    def observe(self, fitted: Any) -> Any:
        return fitted.train(*copy.deepcopy(self.data))

    def check_result(self) -> None:
        paired = isinstance(self.observed, tuple) and isinstance(self.observed[-1], TrainingReport)
        expect(paired, "train must return the new model and a TrainingReport")
        numbers = [leaf for leaf in leaves(self.observed[0]) if np.asarray(leaf).dtype.kind == "f"]
        expect(
            not any(np.isnan(leaf).any() for leaf in numbers),
            "the model holds NaN; floor what can reach zero",
        )

    def check_arguments_are_unchanged(self) -> None:
        self.fitted.train(*(arguments := copy.deepcopy(self.data)))
        expect(same(arguments, self.data), "train changed its model or its data; work on a copy")


class LanguageModelContract(Contract):
    interface = LanguageModelStore

    def _walk(self, store: Any) -> list[Any]:
        """The states along a likely sentence, and along some words that are less likely."""
        states = [store.start_state(sentence=False), store.start_state()]
        for turn in range(6):
            listed = store.successors(states[-1])
            likeliest = np.argsort(-np.asarray(listed.log_probabilities), kind="stable")
            words = np.asarray(listed.words)[likeliest] if len(likeliest) else [0]
            states.append(store.step(states[-1], int(words[turn // 3 % len(words)]))[1])
        return states

    def _words(self, store: Any) -> list[int]:
        return list(range(0, len(store.vocabulary), 1 + len(store.vocabulary) // 200))

    def observe(self, fitted: Any) -> Any:
        return [[fitted.step(state, word)[0] for word in self._words(fitted)] for state in self._walk(fitted)]

    def check_vocabulary(self) -> None:
        store, words = self.fitted, list(self.fitted.vocabulary)
        expect({"<s>", "</s>", "<unk>"} <= set(words), "the vocabulary must hold <s>, </s> and <unk>")
        expect(
            all(store.word_id(words[i]) == i for i in self._words(store)),
            "word_id must invert the vocabulary",
        )
        expect(
            store.word_id("not-a-word") == words.index("<unk>"), "word_id must give <unk> for an unknown word"
        )

    def check_states(self) -> None:
        try:
            states = self._walk(self.fitted)
            equal = len({*states}) == len({*states, *pickle.loads(pickle.dumps(states))})
        except TypeError as error:
            raise ContractError(f"a state must be hashable, as an int or a tuple is ({error})") from error
        expect(equal, "a copy of a state must equal it; use an int or a tuple")

    def check_batches(self) -> None:
        words = self._words(self.fitted)
        for state in self._walk(self.fitted):
            scores, states = self.fitted.step_batch([state] * len(words), np.array(words))
            singly = [self.fitted.step(state, word) for word in words]
            agree = np.allclose(scores, [score for score, _ in singly]) and list(states) == [
                s for _, s in singly
            ]
            expect(agree, "step_batch must give what step gives for each pair")

    def check_successors(self) -> None:
        store = self.fitted
        for state in self._walk(store):
            listed = store.successors(state)
            scores = dict(zip(np.asarray(listed.words).tolist(), listed.log_probabilities, strict=True))
            for word in self._words(store):
                other = (
                    -np.inf
                    if listed.shorter is None
                    else listed.backoff + store.step(listed.shorter, word)[0]
                )
                agree = np.isclose(scores.get(word, other), store.step(state, word)[0], atol=1e-4)
                expect(agree, "successors must list a word's score, or else back off to it as step does")


class RecognizerContract(Contract):
    interface = Recognizer
    needs_data = True

    def fit(self, component: Any) -> Any:
        return component.fit_path(self.data[0])

    def observe(self, fitted: Any) -> Any:
        return [list(fitted.predict_path(path)) for path in self.data[1]]

    def check_predictions(self) -> None:
        rows = [row for rows in self.observed for row in rows]
        expect(
            rows and all(isinstance(row.get("text"), str) for row in rows),
            'a prediction needs a string "text"',
        )
        _expect_json(rows, "a prediction")

    def check_inputs_are_independent(self) -> None:
        backwards = [list(self.fitted.predict_path(path)) for path in self.data[1][::-1]][::-1]
        expect(
            same(backwards, self.observed),
            "a result depends on the inputs before it; keep no state in predict",
        )

    def check_bad_input(self) -> None:
        (path := self.folder / f"damaged{self.data[1][0].suffix}").write_bytes(b"\0\xff\0\0\x01" * 9)
        for bad in (path, path.with_stem("missing")):
            try:
                outcome: object = list(self.fitted.predict_path(bad))
            except Exception as error:
                outcome = error
            named = isinstance(outcome, InputError) and bad.name in str(outcome)
            expect(named, f"for {bad.name}, raise patrec.errors.InputError with its name, not {outcome!r}")

    def check_evaluation(self) -> None:
        evaluation = self.fitted.evaluate_path(self.data[0])
        expect(isinstance(evaluation, Evaluation) and evaluation.figures, "return an Evaluation with figures")
        _expect_json([evaluation.figures, evaluation.tables], "an evaluation")


def _expect_json(value: Any, name: str) -> None:
    try:
        json.dumps(value)
    except TypeError as error:
        raise ContractError(f"{name} must hold only JSON values ({error})") from error
