"""The paper's claims, checked by measurement. Everything here returns data."""

from ._report import Check, Curves, Report
from ._spectrum import FrequencyResponse, frequency_response
from ._verify import verify

__all__ = ["Check", "Curves", "FrequencyResponse", "Report", "frequency_response", "verify"]
