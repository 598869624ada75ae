"""Local controller mode: a back office authorises and bills, and load control stays here."""
