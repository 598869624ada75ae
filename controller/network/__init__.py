"""`stationd network`: listens to many sites on one broker, and sends them plans."""
