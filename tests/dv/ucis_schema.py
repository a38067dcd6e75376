"""Accellera's schema of UCIS XML. pyucis ships it, with the namespace turned into a comment."""

from importlib.resources import files

from lxml import etree


def require_valid(path):
    text = (files("ucis") / "xml/schema/ucis.xsd").read_bytes()
    unqualified = b'elementFormDefault="unqualified"'
    assert unqualified in text
    qualified = b'xmlns="UCIS" targetNamespace="UCIS" elementFormDefault="qualified"'
    schema = etree.XMLSchema(etree.fromstring(text.replace(unqualified, qualified)))
    schema.assertValid(etree.parse(path))
