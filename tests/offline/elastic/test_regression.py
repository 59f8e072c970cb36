import numpy as np
import pytest

from estimators.errors import GaitstreamError
from offline.elastic.regression import predict_trait


def study(rng, subjects=100, curves=6, effect=0.0):
    """Scores and landmarks that persist within a subject. The trait follows a landmark, and a score by `effect`."""
    subject = np.repeat(np.arange(subjects), curves)
    own = rng.normal(size=(subjects, 19))
    features = own[subject] + 0.5 * rng.normal(size=(len(subject), 19))
    trait = 0.5 * own[:, 16] + effect * own[:, 0] + rng.normal(size=subjects)
    return features[:, :16], features[:, 16:], trait[subject], subject


def fitted(columns, trait):
    design = np.column_stack([np.ones(len(trait)), columns])
    return design @ np.linalg.lstsq(design, trait)[0]


def test_the_nested_test_holds_its_level_and_finds_an_effect():
    rng = np.random.default_rng(0)
    null = np.array([predict_trait(*study(rng), resamples=99).p["curves_add"] for _ in range(100)])
    real = [predict_trait(*study(rng, effect=1.2), resamples=99).p["curves_add"] for _ in range(10)]
    assert np.mean(null <= 0.05) <= 0.1
    assert 0.35 < np.mean(null) < 0.62
    assert max(real) <= 0.05


def test_the_bootstrap_equals_refitting_every_resample():
    scores, landmarks, trait, subject = study(np.random.default_rng(1), subjects=40, curves=3)
    keep = np.random.default_rng(2).random(len(trait)) < 0.9
    scores, landmarks, trait, subject = scores[keep, :4], landmarks[keep], trait[keep], subject[keep]
    both = np.hstack([scores, landmarks])

    def f_ratio(rows, y):
        small, large = (np.sum((y[rows] - fitted(columns[rows], y[rows])) ** 2) for columns in (landmarks, both))
        return (small - large) / large * (len(rows) - 8)

    null = fitted(landmarks, trait) + trait - fitted(both, trait)
    draws = np.random.default_rng(7).multinomial(40, np.full(40, 1 / 40), 200)
    ratios = np.array([f_ratio(np.repeat(np.arange(len(trait)), draw[subject]), null) for draw in draws])
    result = predict_trait(scores, landmarks, trait, subject, resamples=200, seed=7)
    assert result.p["curves_add"] == (1 + np.sum(ratios >= f_ratio(np.arange(len(trait)), trait))) / 201
    assert result.r2["curves"] == pytest.approx(fitted(scores, trait).var() / trait.var())


def test_cross_validation_by_subject_exposes_a_model_that_only_recognises_people():
    result = predict_trait(*study(np.random.default_rng(3), subjects=20, curves=30))
    assert result.r2["curves"] > 0.5
    assert result.r2_cv["curves"] < 0
    assert result.few_subjects


def test_missing_traits_and_useless_columns_change_nothing_else():
    scores, landmarks, trait, subject = study(np.random.default_rng(4))
    known = subject >= 10
    plain = predict_trait(scores[known], landmarks[known], trait[known], subject[known])
    padded = np.column_stack([scores, np.ones(len(trait)), scores[:, 0]])
    result = predict_trait(padded, landmarks, np.where(known, trait, np.nan), subject)
    assert (result.subjects, result.curves) == (90, 540)
    assert result.p == plain.p
    assert result.r2_cv == pytest.approx(plain.r2_cv)


def test_a_trait_that_is_a_landmark_gains_nothing_from_curves():
    scores, landmarks, _, subject = study(np.random.default_rng(5))
    result = predict_trait(scores, landmarks, landmarks[:, 0], subject)
    assert result.p["curves_add"] == 1
    assert result.p["landmarks_add"] < 0.01


@pytest.mark.parametrize(("subjects", "curves", "words"), [(3, 20, "Only 3 subjects"), (10, 2, "too few for 19")])
def test_too_little_data_is_refused(subjects, curves, words):
    with pytest.raises(GaitstreamError, match=words):
        predict_trait(*study(np.random.default_rng(6), subjects, curves))
