"""What a reader is given: the user's options, and the vocabulary of names and units."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._vocabulary import spelling, units, vocabulary


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The settings that a reader gets, with access to wavemap's vocabulary of names and units.

    Parameters
    ----------
    options : mapping
        The value of each plugin `Option`, by name.
    variables : mapping of str to str
        The user's `--var`, which maps wavemap's names to the file's.
    scratch : callable
        `scratch()` returns the path of a new empty folder, which lasts until the process ends.
    """

    options: Mapping[str, Any]
    variables: Mapping[str, str]
    scratch: Callable[[], Path]

    @staticmethod
    def knows(name: str) -> bool:
        """Return whether wavemap recognises a variable's name.

        Parameters
        ----------
        name : str
            A name from any known product, or in plain words.

        Returns
        -------
        bool
            True if the name is recognised.
        """
        return vocabulary.is_known_name(name)

    @staticmethod
    def quantity_of(name: str) -> str | None:
        """Return the quantity that a name in plain words stands for.

        Parameters
        ----------
        name : str
            A column's header, or a variable's name.

        Returns
        -------
        str or None
            wavemap's name for the quantity, or None if it is not recognised.

        Examples
        --------
        >>> Reading.quantity_of("Sig. wave height")
        'hs'
        """
        return next((meaning.quantity for meaning in vocabulary.find_plain_meanings(name)), None)

    @staticmethod
    def role_of(name: str) -> str | None:
        """Return the role of a column that says when or where a row is.

        Parameters
        ----------
        name : str
            The column's header.

        Returns
        -------
        str or None
            `time`, `lat`, `lon`, `site`, `month` and so on, or None for any other column.
        """
        return vocabulary.find_column_role(name)

    @staticmethod
    def factor(theirs: str, ours: str) -> float | None:
        """Return the factor that converts values between two units.

        Parameters
        ----------
        theirs : str
            The units as the file spells them.
        ours : {"m", "s", "Hz", "m s-1", "degree", "1"}
            The units to convert to.

        Returns
        -------
        float or None
            The factor, or None if the units do not convert.

        Examples
        --------
        >>> Reading.factor("cm", "m")
        0.01
        """
        return units.find_conversion_factor(theirs, ours)

    @staticmethod
    def is_unit(text: str) -> bool:
        """Return whether text is a usual spelling of a unit.

        Parameters
        ----------
        text : str
            Part of a header.

        Returns
        -------
        bool
            True if it is a unit, and so is not part of the column's name.
        """
        return units.is_unit(text)

    @staticmethod
    def is_flag(name: str) -> bool:
        """Return whether a name is that of a quality flag.

        Parameters
        ----------
        name : str
            A column's header, or a variable's name.

        Returns
        -------
        bool
            True for a name such as `hs_qc`.
        """
        return vocabulary.find_flag_subject(name) is not None

    @staticmethod
    def site_key(name: str) -> str:
        """Return a key for comparing the names of sites.

        Parameters
        ----------
        name : str
            A site's name.

        Returns
        -------
        str
            The same text for all spellings that wavemap treats as one site.
        """
        return spelling.normalise_site_name(name)

    @staticmethod
    def degrees(text: str) -> float:
        """Parse a latitude or a longitude.

        Parameters
        ----------
        text : str
            An angle such as `-9.5`, `9.5 W` or `44°37.5'N`.

        Returns
        -------
        float
            Degrees, positive to the north and east.

        Raises
        ------
        ValueError
            If the text is not an angle.

        Examples
        --------
        >>> Reading.degrees("9.5 W")
        -9.5
        """
        return units.parse_degrees(text)
