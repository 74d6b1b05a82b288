-- Run by PostgreSQL's image when its volume is empty. The replicas' role owns one database, and has no other right.
\set password `cat /run/password/password`
CREATE ROLE triveil LOGIN PASSWORD :'password';
CREATE DATABASE triveil OWNER triveil;
