"""Runs ISCE's insarApp.xml and stripmapApp.xml as they are."""
