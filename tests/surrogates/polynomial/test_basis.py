from scipy import special

from alrflow.surrogates.polynomial.basis import candidate_terms


def test_candidate_counts():
    assert len(candidate_terms(range(5), 4, 1.0, 5, 10**6)) == special.comb(9, 4)
    assert len(candidate_terms(range(5), 3, 0.5, 5, 10**6)) == 1 + 5 * 3
    assert len(candidate_terms(range(100), 6, 1.0, 6, 2000)) == 2000
